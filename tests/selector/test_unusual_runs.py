"""Runs and parameter files off the usual path: where trials end, what they are judged by, and slips."""

import numpy as np
import pytest

from bcichain import (
    BcichainError,
    BcichainWarning,
    Parameter,
    Recording,
    replay,
    replay_session,
    simulate,
    write_prm,
)
from bcichain.errors import collect_warnings
from tests.selector.test_selector import cell, run_of, targets

STIMULI = {
    "TargetDefinitions": None,
    "NumMatrixRows": None,
    "Stimuli": Parameter.of("Stimuli", [["a", "b", "c"]], row_labels=["caption"]),
}


def marked(run):
    """The run, with `StimulusType` on the flashes that score."""
    return run.replace(states={"StimulusType": run.signal[0] > 0})


def first_samples(run, count):
    states = {name: values[:count] for name, values in run.states.items()}
    return Recording(run.signal[:, :count], states=states, parameters=run.parameters)


@pytest.mark.parametrize("phases", [(0, 1, 2, 1), (0, 2, 2, 2)])
def test_trials_are_found_where_the_pauses_have_no_phase_of_their_own(phases):
    run = run_of([cell(2), cell(6), cell(4)], sequences=2)
    run = run.replace(states={"PhaseInSequence": np.array(phases)[run.states["PhaseInSequence"]]})
    assert replay(run).text == "BFD"
    with pytest.warns(BcichainWarning, match="stopped during trial 3"):
        assert replay(first_samples(run, 65)).text == "BF"


def test_a_run_stopped_in_its_first_sequence_selects_nothing():
    with pytest.warns(BcichainWarning, match="stopped during trial 1"):
        assert replay(first_samples(run_of([cell(1)]), 8)).text == ""


def test_without_phases_and_number_of_sequences_a_trial_is_one_average():
    run = run_of([cell(2), cell(6)], sequences=2, states={"PhaseInSequence": 0}, NumberOfSequences=None)
    assert replay(run).text == "BF"


def test_an_epoch_that_outlasts_the_run_is_named_as_the_cause():
    with pytest.warns(BcichainWarning, match="80 s, and a bare number counts blocks"):
        assert replay(run_of([cell(1)]), overrides="EpochLength=800").text == ""


def test_a_wrong_layout_is_judged_by_the_text_and_named():
    run = marked(run_of([{1: 1, 4: 1}], InterpretMode=2, TextToSpell="B"))
    assert replay(run).accuracy == 1
    with pytest.warns(BcichainWarning, match='marks "A", but TextToSpell asks for "B".*--layout'):
        result = replay(run, layout="columns-first")
    assert (result.text, result.intended_text, result.accuracy) == ("A", "B", 0)


def test_the_text_in_a_parameter_file_does_not_overrule_what_the_user_was_asked(tmp_path):
    run = marked(run_of([cell(2), cell(6)], InterpretMode=2, TextToSpell="BF"))
    write_prm(tmp_path / "saved.prm", {"TextToSpell": "BED"})
    for result in (
        replay(run, tmp_path / "saved.prm", output=tmp_path / "o.dat"),
        replay(tmp_path / "o.dat"),
    ):
        assert (result.intended_text, result.accuracy) == ("BF", 1)
    assert replay(run, overrides="TextToSpell=BE").accuracy == 0.5


def test_without_stored_selections_the_text_moves_on_with_the_replays():
    trials = [cell(5, 0.6), cell(5, 0.6), cell(1, 2)]
    result = replay(
        run_of(trials, MinimumEvidence=1, AccumulateEvidence=1, InterpretMode=2, TextToSpell="EA")
    )
    assert ([d.intended for d in result.decisions], result.accuracy) == ([5, 5, 1], 1)


def test_stimulus_presentation_is_judged_by_to_be_copied():
    result = replay(run_of([{2: 1}, {3: 1}], codes=3, InterpretMode=2, ToBeCopied=[2, 1], **STIMULI))
    assert (result.text, result.intended_text, result.accuracy) == ("bc", "ba", 0.5)


def test_stimulus_presentation_decides_once_it_has_averaged_several_trials():
    averaging = {"SequenceType": 0, "NumberOfSequences": 2, "EpochsToAverage": 2}
    result = replay(marked(run_of([{2: 1}, {2: 1}, {3: 1}, {3: 1}], codes=3, **averaging, **STIMULI)))
    assert (result.text, result.intended_text, result.judged, result.accuracy) == ("bc", "bc", 2, 1)


def test_a_selection_that_came_too_late_for_the_file_is_no_difference():
    selected = np.zeros(30)
    selected[13:16] = 2
    run = run_of([cell(2), cell(6)], states={"SelectedTarget": selected}, EpochLength=3)
    result = replay(first_samples(run, 28))
    assert (result.text, result.recorded_text, result.differences) == ("BF", "B", [])


def test_a_matrix_without_target_definitions_says_so():
    with pytest.raises(BcichainError, match="2 x 3 targets, but no TargetDefinitions"):
        replay(run_of([cell(1)], TargetDefinitions=None))


@pytest.mark.parametrize("name", ["Clasifier", "Classifiers", "Classifeir", "Classifyer"])
def test_a_slip_in_a_files_parameter_name_gets_a_warning(name):
    with pytest.warns(BcichainWarning, match=f"nothing reads {name}.*Did you mean Classifier"):
        replay(run_of([cell(1)]), {name: [[1, 1, 1, -1]], "WindowWidth": 640})


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("Filtering int EpochLength= 800 ms", "Write 800ms, without a space"),
        ("Filtering matrix Classifier= 2 4 1 1 1 1 % % % %", "row 2, column 1 is empty"),
        ("Filtering int EpochLength= " + "(" * 100 + "1" + ")" * 100 + "s", "over the limit"),
        ("Filtering\xa0int\xa0EpochLength=\xa02", "no-break spaces"),
    ],
)
def test_a_mistyped_line_is_refused_with_its_cause(tmp_path, line, words):
    (tmp_path / "typed.prm").write_text(line, encoding="utf-8")
    with pytest.raises(BcichainError, match=words):
        replay(run_of([cell(1)]), tmp_path / "typed.prm")


def test_a_run_without_stimulus_begin_replays_as_its_error_says():
    run = simulate("A", sequences=1)
    states = {name: values for name, values in run.states.items() if name != "StimulusBegin"}
    weights = {"Classifier": [[1, 1, 1, 1]]}
    old = Recording(run.signal, states=states, parameters=run.parameters)
    with pytest.raises(BcichainError, match="OnsetExpression=StimulusCode>0"):
        replay(old, weights)
    assert replay(old, weights, overrides="OnsetExpression=StimulusCode>0").text == replay(run, weights).text


@pytest.mark.parametrize(("rate", "time", "sample"), [(240, "6.25ms", 1), (600, "2.5ms", 1), (250, "6ms", 2)])
def test_a_time_halfway_between_two_samples_falls_as_in_bci2000(rate, time, sample):
    run = Recording([np.arange(8)], rate, block_size=8, parameters={"Classifier": [[1, time, 1, 1]]})
    assert replay(run, chain="LinearClassifier", keep_signal=True).signal.item() == sample


def session_run(trials, stated_run, text):
    definitions = targets("A", "<UNDO>", *"CDEF")
    parameters = {"TargetDefinitions": definitions, "SubjectRun": stated_run, "TextResult": text}
    return run_of(map(cell, trials), states={"FilePart": 1}, InterpretMode=1, **parameters)


@pytest.mark.parametrize(("stated", "text"), [("02", "A"), ("03", "AC")])
def test_undo_reaches_into_the_run_before_unless_set_config_came_between(stated, text):
    runs = [session_run([1], "01", ""), session_run([3], "01", "A"), session_run([2], stated, "AC")]
    with collect_warnings():
        assert replay_session(runs)[-1].text == text


def test_undo_beyond_the_start_of_a_lone_run_gets_a_warning():
    with pytest.warns(BcichainWarning, match="UNDO goes back beyond the start.*--one-session"):
        replay(session_run([2], "02", "AC"))


def test_back_into_a_menu_of_an_earlier_run_follows_the_file():
    menus = [[Parameter.of("M", targets(*entries))] for entries in (["<BK>", *"BCDEF"], "uvwxyz")]
    selected = np.zeros(30)
    selected[13:16], selected[28:] = 1, 3
    states = {"SelectedTarget": selected, "SpellerMenu": 1 + (np.arange(30) > 12)}
    assert replay(run_of([cell(1), cell(3)], states=states, TargetDefinitions=menus)).text == "w"
