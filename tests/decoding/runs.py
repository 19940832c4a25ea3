"""Small simulated runs for the decoder's tests."""

from functools import cache

import numpy as np

import bcichain
from bcichain.selector.trials import find_trials

RATE = 64


@cache
def simulated(text, seed=1, amplitude=16, sequences=8, rate=RATE, **options):
    settings = {"sampling_rate": rate, "block_size": round(rate / 32), "sequences": sequences}
    return changed(bcichain.simulate(text, seed=seed, amplitude=amplitude, **settings, **options))


def changed(run, signal=None, states=None, channels=None, **parameters):
    """A copy of a run with another signal, some other states or some other parameters."""
    header = {name: run.parameters[name] for name in run.parameters if "Ch" not in name}
    return bcichain.Recording(
        run.signal if signal is None else signal,
        run.sampling_rate,
        states={**run.states, **(states or {})},
        channel_names=run.channel_names if channels is None else channels,
        parameters=header | parameters,
    )


def free(run):
    """The run without its labels."""
    return changed(
        run, states={"StimulusType": np.zeros(run.n_samples, int)}, InterpretMode=1, TextToSpell=""
    )


def letter_starts(run):
    return [int(trial.samples[0]) for trial in find_trials(run)]


def sequences(result):
    return [decision.sequences for decision in result.decisions]


def posteriors(result):
    return [decision.reasoning.posteriors for decision in result.decisions]
