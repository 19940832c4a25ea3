"""Calibrate in the real BCI2000, train, load the result, and spell with it.

BCICHAIN_TRIP_COUNT and BCICHAIN_TRIP_SEED give the number of round trips and the first seed.
"""

import os
from collections import Counter

import numpy as np
import pytest

import bcichain
from bcichain.errors import collect_warnings
from bcichain.playback.options import RunOptions
from bcichain.playback.streaming import find_onsets, play
from bcichain.selector.trials import find_trials
from bcichain.training.data.epochs import Epochs
from bcichain.training.data.preprocessing import plan_preprocessing
from bcichain.training.methods import METHODS
from tests.live import harness, scenarios

FIRST = int(os.environ.get("BCICHAIN_TRIP_SEED", "0"))
COUNT = int(os.environ.get("BCICHAIN_TRIP_COUNT", "3"))
CLOCKS = [(128, 2), (160, 3), (240, 4), (250, 4), (256, 3), (500, 6)]
LINEAR = ["matched", "matched", "matched", "swlda", "swlda", "shrinkage", "toeplitz", "blda", "fld"]
CALIBRATED = 3  # sequences
SELECTIONS = 3


class Trip:
    """A random lab, `settings`, and the options that it trains with, `options`."""

    def __init__(self, seed):
        dice = scenarios.Dice(seed)
        self.is_speller = dice.chance(0.5)
        lab = scenarios.Scenario("P3Speller" if self.is_speller else "StimulusPresentation")
        labels = scenarios.channels(dice, lab)
        scenarios.spatial_filter(dice, lab.parameters, scenarios.transmission(dice, lab.parameters, labels))
        rate, size = dice.choice(CLOCKS)
        self.settings = lab.parameters | {
            "RandomSeed": seed + 1,
            "SamplingRate": f"{rate}Hz",
            "SampleBlockSize": size,
            "DCOffset": "120muV",
            "OffsetMultiplier": "StimulusType",
            "InterpretMode": 2,
            "DisplayResults": int(dice.chance(0.7)),
            "NumberOfSequences": CALIBRATED,
            "EpochsToAverage": CALIBRATED,
            "EpochLength": 2,
            "Classifier": [[1, 1, 1, 1]],
            "PreSequenceDuration": 4,
            "PostSequenceDuration": dice.choice([4, 4.5, 5, 6, 7, 8, 10]),
            "PostRunDuration": 12,
            "StimulusDuration": dice.choice([2, 2.4]),
            "ISIMinDuration": 1,
            "ISIMaxDuration": dice.choice([1, 2]),
        }
        self.wanted = [dice.randint(1, 4) for _ in range(SELECTIONS)]
        if self.is_speller:
            self.settings |= harness.speller_matrix("ABCDEF", 2, 3) | {"TextToSpell": "FBDC"}
            self.copy = {"TextToSpell": "".join("ABCD"[target - 1] for target in self.wanted)}
        else:
            kind = dice.randrange(3)
            order = [code for _ in range(CALIBRATED) for code in dice.sample(range(1, 5), 4)]
            self.settings |= harness.stimuli(4) | {"SequenceType": kind, "ToBeCopied": [2, 4, 1, 3, 2, 1]}
            if kind < 2:
                self.settings |= {"Sequence": [CALIBRATED] * 4 if kind else order}
                self.settings |= {"NumberOfSequences": 1, "EpochsToAverage": 1}
            self.copy = {"ToBeCopied": self.wanted}

        features = {
            "window_ms": (0, 1000 * size / rate * dice.choice([6, 7, 8, 9, dice.uniform(6, 9)])),
            "decimation": size,
            "demean": False,
            "car": dice.chance(0.15),
        }
        if dice.chance(0.8):
            features["channels"] = [dice.address(labels, i) for i in dice.some(range(len(labels)), 2)]
        method = dice.choice(["gsvm", "knn"] if dice.chance(0.2) else LINEAR)
        self.options = {"method": "fld" if features["car"] and method == "swlda" else method, "folds": 2}
        self.options |= {"features": features, "bandpass": (0.5, 40) if dice.chance(0.1) else None}
        self.has_response = not features["car"]  # it is the same on all channels
        can_stop = self.has_response and self.settings.get("SequenceType") != 0
        self.options |= dice.choice(
            [{}, {"sequences": dice.choice([1, 2, 4])}, *[{"target_error": 0.01}] * can_stop]
        )
        is_stock = METHODS[method].linear and not self.options["bandpass"] and dice.chance(0.9)
        self.modules = {"application": lab.application, "source": lab.source, "watch": True}
        self.modules["processing"] = "P3SignalProcessing" if is_stock else "bcichain"

    def __call__(self, session):
        assert session.set_config(self.settings), session.outcome.log
        calibration, prm = session.run().path, session.folder / "trained.prm"
        with collect_warnings():
            self.training = bcichain.train(calibration, prm, **self.options)
        written = bcichain.read_prm(prm)
        has_spare_block = not (self.is_speller or self.settings["DisplayResults"])
        if "PostSequenceDuration" in written and not has_spare_block:
            with bcichain.read_dat(calibration) as recording, collect_warnings():
                blocks = int(recording.parameters.layered(written)["PostSequenceDuration"].in_blocks())
            assert not session.set_config(prm, {"PostSequenceDuration": blocks - 1}), (
                "a shorter pause would do"
            )
        self.is_free = "InterpretMode" in written
        if self.is_free:
            self.wanted = [self.wanted[0]] * SELECTIONS
            self.copy = {"OffsetMultiplier": f"StimulusCode=={self.wanted[0]}"}
        assert session.set_config(self.copy, prm), session.outcome.log
        session.run(seconds=4 if self.is_free else None)


def offline_scores(model, recording):
    """What the trained model itself gives each epoch of a run, less its bias, by the epoch's last block."""
    signal = plan_preprocessing(recording, RunOptions()).signal(recording, model.channels)
    onsets = find_onsets(recording)[0]
    onsets = onsets[onsets + model.samples <= signal.shape[1]]
    ones = np.ones_like(onsets)
    shape = {"sampling_rate": recording.sampling_rate, "length": model.samples, "channels": model.channels}
    epochs = Epochs.from_arrays(signal, onsets, ones, 0 * ones, 0 * ones, [[True]], **shape)
    return model.score(epochs) - getattr(model, "bias", 0)


@pytest.mark.parametrize("seed", range(FIRST, FIRST + COUNT))
def test_a_trained_file_does_live_what_it_does_offline(seed, root, tmp_path):
    trip = Trip(seed)
    run = harness.play(root, tmp_path, trip, **trip.modules).runs[-1]
    with collect_warnings(), bcichain.read_dat(run.path) as recording:
        replayed, reports, trials = bcichain.replay(recording), play(recording), find_trials(recording)
        offline = offline_scores(trip.training.model, recording)
        is_single = recording.parameters["SingleEpochMode"].integer() == 1

    # A busy machine loses some blocks of the control signal, and an integer file holds truncated samples.
    seen = [index for index, block in enumerate(reports.blocks.tolist()) if block in run.control]
    live = [run.control[block][0] for block in reports.blocks[seen].tolist()]
    tolerance = 2e-3 * np.abs(reports.scores).max()
    assert len(seen) > len(reports.blocks) / 2
    np.testing.assert_allclose(live, reports.scores[seen], atol=tolerance)
    if is_single:
        np.testing.assert_allclose(live, offline[seen], atol=tolerance)

    if trip.is_free:  # stopped from outside, maybe just as it selected
        assert set(run.targets) == set(replayed.targets) == set(trip.wanted)
    else:
        assert len(replayed.targets) == SELECTIONS
        assert replayed.targets == trip.wanted or not trip.has_response
        assert run.targets == replayed.targets
    stopping = trip.training.stopping
    sequences = stopping.sequences if stopping else trip.options.get("sequences", CALIBRATED)
    flashes = {count for trial in trials if trial.end for count in Counter(trial.codes.tolist()).values()}
    assert flashes == {sequences}
