"""The flashes of a selection and the pause behind them. tests/live/test_round_trips.py tries them live."""

import pytest

import bcichain
from bcichain import BcichainWarning
from bcichain.errors import ConfigurationError, collect_warnings

QUICK = {"method": "fld", "folds": 2, "features": {"window_ms": (0, 312.5)}}


@pytest.fixture
def trained(data):
    """What is written for a live calibration run, with `header` changed, and the warnings."""

    def train(name, header=None, **options):
        with bcichain.read_dat(data / "first_release" / f"cal_{name}.dat") as run, collect_warnings():
            training = bcichain.train(run.replace(parameters=header or {}), **QUICK | options)
            written = {name: " ".join(each.texts) for name, each in training.parameters.items()}
        return written, " ".join(training.notes)

    return train


@pytest.mark.parametrize(
    ("kind", "recorded", "sequences", "wanted"),
    [
        (1, [1, 1, 1, 1, 1], 2, "2 2 2 2 2"),
        (1, [4, 4, 0, 4, 4], 3, "3 3 0 3 3"),
        (0, [2, 1, 3], 2, "2 1 3 2 1 3"),
        (0, [2, 1, 3, 3, 2, 1], 3, "2 1 3 3 2 1 2 1 3"),
        (0, [1, 1, 2, 2], 1, "1 2"),
    ],
)
def test_sequences_go_into_sequence_where_each_pass_is_a_trial(trained, kind, recorded, sequences, wanted):
    written, notes = trained("sp1", {"SequenceType": kind, "Sequence": recorded}, sequences=sequences)
    assert (written["Sequence"], written["EpochsToAverage"], written["SingleEpochMode"]) == (wanted, "1", "1")
    assert "NumberOfSequences" not in written
    assert "new parameters" not in notes


def test_sequences_are_as_in_the_speller_with_sequence_type_2(trained):
    written, _ = trained("sp2", sequences=2)
    assert (written["NumberOfSequences"], written["EpochsToAverage"]) == ("2", "2")
    assert {"Sequence", "InterpretMode"}.isdisjoint(written)


@pytest.mark.parametrize("name", ["sp1", "sp2"])
def test_dynamic_stopping_sets_the_modes_in_which_it_works_and_says_so(trained, name):
    written, notes = trained(name, {"ProgressBar": 1}, target_error=0.05)
    assert [written[each] for each in ("SequenceType", "InterpretMode", "ProgressBar")] == ["2", "1", "0"]
    assert "set free mode" in notes
    assert ("set SequenceType to 2" in notes) == (name == "sp1")


@pytest.mark.parametrize(
    ("header", "options", "reason"),
    [
        ({"Sequence": [1, 4, 1, 1, 1]}, {"sequences": 2}, "unequally often"),
        ({"Sequence": [1, 4, 1, 1, 1]}, {"target_error": 0.05}, "unequally often"),
        ({"Sequence": [1, 1, 1, 1, 0]}, {"target_error": 0.05}, "shows all stimuli"),
        ({"SequenceType": 0, "Sequence": [1, 2, 3, 4, 5]}, {"target_error": 0.05}, "in random order"),
        ({}, {"target_error": 0.05, "overrides": "InterpretMode=2"}, "--set InterpretMode: is 2"),
    ],
)
def test_what_stimulus_presentation_cannot_do_is_refused(trained, header, options, reason):
    with pytest.raises(ConfigurationError, match=reason):
        trained("sp1", header, **options)


# Blocks take 62.5 ms, an epoch five of them, and a flash with its interval two.
@pytest.mark.parametrize(
    ("name", "header", "wanted"),
    [
        ("named", {"PostSequenceDuration": "187.5ms"}, None),
        ("named", {"PostSequenceDuration": "187ms"}, "188ms"),
        ("named", {"PostSequenceDuration": "180ms", "StimulusDuration": "120ms"}, "188ms"),
        ("sp2", {"PostSequenceDuration": "312.5ms"}, None),
        ("sp2", {"PostSequenceDuration": "250ms"}, "313ms"),
        ("sp2", {"PostSequenceDuration": "250ms", "DisplayResults": 0}, None),
        ("sp2", {"PostSequenceDuration": "187.5ms", "DisplayResults": 0}, "251ms"),
    ],
)
def test_a_pause_is_lengthened_just_where_it_is_too_short(trained, name, header, wanted):
    written, notes = trained(name, header)
    assert written.get("PostSequenceDuration") == wanted
    assert ("lengthen it" in notes) == bool(wanted)


def test_a_pause_that_is_set_goes_into_the_file(trained):
    assert trained("named", overrides="PostSequenceDuration=1s")[0]["PostSequenceDuration"] == "1s"


def test_an_installation_that_would_drop_the_stopping_rule_gets_a_warning(data):
    run = data / "faults" / "old-install-target-error" / "run.dat"
    assert bcichain.train(run, method="fld", sequences=2).notes == ()
    with pytest.warns(
        BcichainWarning, match=r"version 2\.0, which has no AccumulateEvidence, MinimumEvidence"
    ):
        bcichain.train(run, method="fld", target_error=0.05)


@pytest.mark.parametrize(("sequence", "is_advised"), [([4] * 5, True), ([1, 4, 1, 1, 1], False)])
def test_sequences_are_advised_only_where_they_can_be_written(data, sequence, is_advised):
    with bcichain.read_dat(data / "first_release" / "cal_sp2.dat") as run, collect_warnings():
        training = bcichain.train(run.replace(parameters={"SequenceType": 1, "Sequence": sequence}), **QUICK)
    assert ("--sequences" in training.summary()) == is_advised
