"""Simulated input for the sensorimotor filters, and a way to run them in pieces."""

from itertools import pairwise

import numpy as np
from hypothesis import strategies as st

from bcichain import Filter, Parameters, SignalProperties, States
from bcichain.filters.base import as_blocks
from bcichain.filters.registry import make_chain

RATE, SIZE, BLOCKS = 256, 8, 60
cuts = st.lists(st.integers(0, BLOCKS), max_size=8)


class Float32(Filter):
    """Rounds as the pipe between two of BCI2000's command-line filters does."""

    def process(self, blocks, states):
        return blocks.astype(np.float32)


def piped(names):
    return [step for name in names for step in (Float32, name)]


def noise(count=BLOCKS, size=SIZE, rate=RATE):
    """Two channels with a 10 Hz rhythm, (blocks, 2, size)."""
    rhythm = 20 * np.sin(2 * np.pi * 10 * np.arange(count * size) / rate)
    return as_blocks(np.random.default_rng(0).normal(0, 10, (2, count * size)) + rhythm, size).copy()


def task(count=BLOCKS):
    """Trials of 10 blocks: 2 of rest, 2 with a target, and 6 of feedback."""
    trial, phase = np.divmod(np.arange(count), 10)
    return {
        "TargetCode": np.where(phase > 1, trial % 2 + 1, 0),
        "Feedback": (phase > 3) * 1,
        "Spare": 0 * phase,
    }


def configured(names, settings, size=SIZE, rate=RATE):
    chain = make_chain(names)
    parameters = Parameters({"SamplingRate": rate, "SampleBlockSize": size, **settings})
    chain.configure(parameters, SignalProperties.stream(("C3", "C4"), size, rate), list(task()))
    return chain


def play(chain, blocks, cuts=()):
    """Run once, split at `cuts`. Returns the output, the state Spare, and the changed parameters."""
    outputs, spare = [], []
    chain.start_run()
    for start, stop in pairwise([0, *sorted(cuts), len(blocks)]):
        values = {name: state[start:stop] for name, state in task(len(blocks)).items()}
        states = States.from_arrays((stop - start, blocks.shape[2]), values)
        outputs.append(np.array(chain.process(blocks[start:stop].copy(), states)))
        spare.append(states["Spare"])
    return np.concatenate(outputs), np.concatenate(spare), chain.stop_run()


def output(names, settings, blocks=None, cuts=(), rate=RATE):
    blocks = noise() if blocks is None else blocks
    return play(configured(names, settings, blocks.shape[2], rate), blocks, cuts)[0]
