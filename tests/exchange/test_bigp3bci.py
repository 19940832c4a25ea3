import edfio
import numpy as np
import pytest

import bcichain
from bcichain import BcichainWarning, read_recording
from bcichain.bci2000_io.flashes import find_flashes

SYMBOLS = [*"ABCDEFGHI", "Sp", "Bs", "_"]
LINES = [*np.arange(12).reshape(3, 4).tolist(), *np.arange(12).reshape(3, 4).T.tolist()]


def write(path, eeg, names, lights, labels, states):
    """Lay out a run as the data set's converter does: one record, whose duration is cut to 8 characters."""
    seconds = float(f"{eeg.shape[1] / 256:.10f}"[:8])
    rate = eeg.shape[1] / seconds
    signals = [
        edfio.EdfSignal(values, rate, label=f"EEG_{name}", physical_dimension="uV")
        for name, values in zip(names, eeg, strict=True)
    ]
    signals.append(edfio.EdfSignal(eeg[0], rate, label="ETLeftEyeGazeX"))
    for label, values in [*zip(labels, lights, strict=True), *states.items()]:
        digital = np.asarray(values, np.int16)
        signals.append(
            edfio.EdfSignal.from_digital(digital, rate, label=label, transducer_type="P300 speller")
        )
    notes, patient = [edfio.EdfAnnotation(0, None, "Begin recording")], edfio.Patient(name="ALS_12")
    edfio.Edf(signals, data_record_duration=seconds, annotations=notes, patient=patient).write(path)
    return path


def stand_in(path, targets, *, checkerboard=False, sequences=(4, 4, 4), **changes):
    """Each sequence shuffles the targets of a checkerboard anew. The codes say nothing about the groups."""
    generator, rows = np.random.default_rng(0), [(2, [], 0, 0)] + [(0, [], 0, 0)] * 3
    for target, count in zip(targets, sequences, strict=True):
        rows += [(1, [], 0, 0)] * 6
        for _ in range(count):
            order = generator.permutation(12) if checkerboard else np.arange(12)
            rows += [(2, order[LINES[line]].tolist(), 7 - line, target) for line in generator.permutation(7)]
        rows += [(3, [], 0, target)] * 10
    size = 28
    lights, eeg = np.zeros((12, size * len(rows))), generator.normal(0, 2, (2, size * len(rows)))
    names = (
        "PhaseInSequence",
        "StimulusCode",
        "StimulusBegin",
        "StimulusType",
        "CurrentTarget",
        "SelectedTarget",
    )
    states = {name: np.zeros(size * len(rows)) for name in names}
    for start, (phase, lit, code, target) in zip(range(0, eeg.shape[1], size), rows, strict=True):
        states["PhaseInSequence"][start : start + size] = phase
        states["CurrentTarget" if phase == 2 else "SelectedTarget"][start : start + size] = target
        lights[lit, start : start + 16], states["StimulusCode"][start : start + 16] = 1, code
        states["StimulusBegin"][start : start + 4] = bool(lit)
        states["StimulusType"][start : start + 16] = target - 1 in lit
        eeg[:, start + 70 : start + 90] += 20 * (target - 1 in lit)
    states |= {name: change(states[name]) for name, change in changes.items()}
    labels = [f"{symbol}_{at // 4 + 1}_{at % 4 + 1}" for at, symbol in enumerate(SYMBOLS)]
    return write(path, eeg, ["Cz", "Pz"], lights, labels, states)


@pytest.mark.parametrize("checkerboard", [False, True])
def test_runs_train_and_replay_without_options_even_if_they_stopped_early(cli, tmp_path, checkerboard):
    train = stand_in(tmp_path / "train.edf", [2, 9, 7], checkerboard=checkerboard)
    stand_in(tmp_path / "test.edf", [12, 10, 11], checkerboard=checkerboard, sequences=(3, 5, 2))
    run = read_recording(train)
    assert (run.sampling_rate, run.block_size, run.channel_names) == (256, 4, ["Cz", "Pz"])
    assert (run.parameters["TextToSpell"].value, "GroupStates" in run.parameters) == ("BIG", checkerboard)
    assert "StorageTime" not in run.parameters
    cli("import", "test.edf", "-o", "test.dat")
    replay = bcichain.replay("test.dat", bcichain.train(train, method="fld").parameters)
    assert (replay.targets, replay.text, replay.accuracy) == ([12, 10, 11], "_ [Bs]", 1)
    assert [decision.recorded for decision in replay.decisions] == [12, 10, 11]


@pytest.mark.parametrize("lacking", ["StimulusType", "CurrentTarget", "StimulusBegin"])
def test_a_state_that_is_all_zeros_follows_from_the_others(tmp_path, lacking):
    whole = read_recording(stand_in(tmp_path / "a.edf", [2, 9, 7]))
    run = read_recording(stand_in(tmp_path / "b.edf", [2, 9, 7], **{lacking: np.zeros_like}))
    assert run.parameters["TextToSpell"].value == "BIG"
    assert np.array_equal(run.states["StimulusType"], whole.states["StimulusType"])
    assert np.array_equal(find_flashes(run), find_flashes(whole))


def test_a_stimulus_begin_that_lags_adds_no_flash(tmp_path):
    run = read_recording(stand_in(tmp_path / "a.edf", [2, 9, 7], StimulusBegin=lambda v: np.roll(v, 4)))
    assert (len(find_flashes(run)[0]), run.parameters["TextToSpell"].value) == (3 * 4 * 7, "BIG")


def test_stimulus_type_counts_where_the_current_target_contradicts_it(tmp_path):
    path = stand_in(tmp_path / "a.edf", [2, 9, 7], CurrentTarget=lambda values: values + (values == 9))
    with pytest.warns(BcichainWarning, match="contradicts StimulusType in letter 2"):
        assert read_recording(path).parameters["TextToSpell"].value == "BIG"


def test_a_real_checkerboard_run_in_this_layout_gets_its_groups_back(shared, tmp_path):
    with bcichain.read_dat(shared / "recordings/checkerboard/checkerboard.dat") as real:
        groups = np.array([real.states[f"Targ{number:02}"] for number in range(1, 20)])
        lights = [
            (groups == target).any(axis=0) & (real.states["StimulusCode"] > 0) for target in range(1, 73)
        ]
        shown = [row[0] for row in real.parameters["TargetDefinitions"].rows]
        labels = [f"{symbol}_{at // 8 + 1}_{at % 8 + 1}" for at, symbol in enumerate(shown)]
        names = ("StimulusType", "SelectedTarget", "PhaseInSequence", "StimulusBegin", "StimulusCode")
        states = {name: real.states[name] for name in names}
        path = write(tmp_path / "a.edf", real.signal, real.channel_labels, lights, labels, states)
        weights = bcichain.train(real, group_states="Targ01:Targ19", method="fld").parameters
        expected = bcichain.replay(real, weights, group_states="Targ01:Targ19")
    replay = bcichain.replay(path, weights)
    assert replay.targets == expected.targets
    assert [d.intended for d in replay.decisions] == [d.intended for d in expected.decisions]
