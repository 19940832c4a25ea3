import numpy as np
import pytest

import bcichain
from bcichain.playback.options import RunOptions
from bcichain.playback.settings import resolve_settings
from bcichain.playback.streaming import play


@pytest.fixture(scope="session")
def run():
    """A simulated run: Fz Cz P3 Pz P4 PO7 Oz PO8 at 256 Hz."""
    return bcichain.simulate("HI", sequences=3, seed=1)


@pytest.fixture(scope="session")
def run_file(run, tmp_path_factory):
    path = tmp_path_factory.mktemp("run") / "run.dat"
    bcichain.write_dat(path, run)
    return str(path)


@pytest.fixture(scope="session")
def bin_means():
    """(epochs, channels, bins), cut without any of the package's help."""

    def cut(run, channels, bins, width, start=0):
        rows = [run.channel_names.index(name) for name in channels]
        onsets = np.flatnonzero(np.diff(run.states["StimulusBegin"], prepend=0) > 0) + start
        epochs = np.array([run.signal[rows, onset : onset + bins * width] for onset in onsets])
        return epochs.reshape(len(onsets), len(rows), bins, width).mean(axis=3)

    return cut


@pytest.fixture(scope="session")
def chain_scores():
    """The chain's score of each single epoch."""

    def scores(run, parameters):
        single = {"SingleEpochMode": 1, "EpochsToAverage": 1}
        settings = resolve_settings(run, RunOptions.read(parameters, single))
        return play(run, settings.parameters, settings.chain).scores

    return scores
