import numpy as np
import pytest

from bcichain import BcichainError, BcichainWarning, Layout, Parameter, Recording, read_prm, replay
from bcichain.errors import collect_warnings
from bcichain.selector.speller import Speller


def targets(*entries):
    return [[entry.strip("<> ") or "_", entry] for entry in entries]


def run_of(trials, *, codes=5, sequences=1, states=None, **parameters):
    """A one-channel run whose score for each code is given, by trial, as {code: score}. 2 x 3 targets."""
    rows = []
    for scores in trials:
        rows += [(0, 0, 1)] * 2
        for code in list(range(1, codes + 1)) * sequences:
            rows += [(scores.get(code, -0.01 * code), code, 2), (0, 0, 2)]
        rows += [(0, 0, 3)] * 3
    signal, code, phase = np.array(rows).T
    defaults = {
        "TargetDefinitions": targets(*"ABCDEF"),
        "NumMatrixRows": [2],
        "NumMatrixColumns": [3],
        "EpochLength": 2,
        "NumberOfSequences": sequences,
        "EpochsToAverage": sequences,
        "Classifier": [[1, 1, 1, 1]],
    }
    own = {"StimulusCode": code, "StimulusBegin": code > 0, "StimulusType": 0, "PhaseInSequence": phase}
    parameters = {name: value for name, value in (defaults | parameters).items() if value is not None}
    return Recording([signal], 10, states=own | (states or {}), parameters=parameters)


def cell(target, score=1):
    return {(target - 1) // 3 + 1: score, (target - 1) % 3 + 3: score}


def test_codes_are_rows_and_then_columns_in_a_matrix_that_is_not_square():
    result = replay(run_of([{1: 1, 5: 1}, {2: 1, 3: 1}, {2: 1, 5: 1}], InterpretMode=1))
    assert (result.text, result.targets, result.intended_text, result.accuracy) == (
        "CDF",
        [3, 4, 6],
        None,
        None,
    )


def test_every_output_channel_counts():
    assert replay(run_of([cell(1)], Classifier=[[1, 1, 1, 1], [1, 1, 2, -3]])).text == "F"


def test_space_backspace_and_any_script_can_be_targets():
    definitions = targets("Ä", " ", "<BS>", "日", "ж", "=")
    assert replay(run_of(map(cell, [1, 2, 4, 3, 5, 6]), TargetDefinitions=definitions)).text == "Ä ж="


@pytest.mark.parametrize(
    ("entries", "text"),
    [
        (["AB", "<BS>", "<bs>", "<BS>", "C"], "C"),
        (["ONE TWO ", "<DW>"], "ONE"),
        (["ONE", "<DW>"], ""),
        (["A", "B", "<BS>", "<UNDO>", "<UNDO>"], "A"),
        (["<UNDO>", "A<BS>B"], "B"),
        (["A", "<PAUSE>", "B", "<SLEEP>", "<PAUSE>", "C"], "AC"),
        (["<SLEEP>", "A", "<SLEEP>", "B", "<SLEEP>", "<PAUSE>", "<SLEEP>", "<SLEEP>", "C"], "C"),
    ],
)
def test_speller_commands_edit_the_text(entries, text):
    speller = Speller()
    for entry in entries:
        speller.enter(entry)
    assert speller.text == text


def test_commands_do_nothing_when_results_are_not_displayed():
    definitions = targets("A", "<BS>", "<END>", *"DEF")
    assert (
        replay(run_of(map(cell, [1, 2, 3, 4]), TargetDefinitions=definitions, DisplayResults=0)).text == "AD"
    )


def test_end_stops_the_replay_with_a_warning():
    with pytest.warns(BcichainWarning, match="selects END"):
        assert (
            replay(run_of(map(cell, [1, 2, 3]), TargetDefinitions=targets("A", "<END>", *"CDEF"))).text == "A"
        )


def test_goto_and_back_switch_between_menus_of_different_shapes():
    menus = [
        [Parameter.of("M", targets(*entries))]
        for entries in (["A", "<GOTO 2>", *"CDEF"], ["<BACK>", *"vwxyz"])
    ]
    trials = [cell(1), cell(2), {3: 1, 4: 1}, {1: 1, 4: 1}, cell(6)]
    result = replay(run_of(trials, TargetDefinitions=menus, NumMatrixRows=[2, 3], NumMatrixColumns=[3, 2]))
    assert (result.text, result.targets) == ("AyF", [1, 2, 5, 1, 6])


def test_bci2000s_own_menu_example_can_be_walked(shared):
    example = read_prm(shared / "prm/bci2000/P3Speller_Menus.prm")
    first = [row[1] for row in example["TargetDefinitions"].values[0].rows]
    goto = next(index for index, entry in enumerate(first) if "TO" in entry)
    speller = Speller(2)
    speller.enter(first[goto])
    assert speller.menu == 1


def test_a_file_goes_on_awake_where_bci2000_left_the_sleeping_time_out():
    definitions = targets("A", "<SLEEP>", *"CDEF")
    selected, time = np.zeros(45), np.arange(45) * 100
    selected[12:16] = 2
    trials = [cell(2), cell(1), cell(3)]
    assert replay(run_of(trials, TargetDefinitions=definitions)).text == ""
    time[12:] += 20_000
    with collect_warnings():
        result = replay(
            run_of(
                trials, TargetDefinitions=definitions, states={"SelectedTarget": selected, "SourceTime": time}
            )
        )
    assert result.text == "AC"


def test_the_text_starts_from_text_result():
    assert replay(run_of([cell(3)], TextResult="AB", TextToSpell="ABC", InterpretMode=2)).accuracy == 1


def test_evidence_below_the_minimum_selects_nothing_and_accumulates_only_when_asked():
    trials = [cell(5, 0.6), cell(5, 0.6), cell(1, 2)]
    assert replay(run_of(trials, MinimumEvidence=1)).text == "A"
    result = replay(run_of(trials, MinimumEvidence=1, AccumulateEvidence=1))
    assert [d.target for d in result.decisions] == [None, 5, 1]
    assert result.decisions[1].evidence == pytest.approx(1.22)


def test_fewer_sequences_with_accumulation_stop_each_recorded_trial_early():
    run = run_of([cell(5, 0.6), cell(2, 3), cell(4, 0.1)], sequences=4, TextToSpell="EBD", InterpretMode=2)
    stopping = {"AccumulateEvidence": 1, "MinimumEvidence": 1, "NumberOfSequences": 1, "EpochsToAverage": 1}
    result = replay(run, stopping)
    assert [(d.target, d.sequences) for d in result.decisions] == [(5, 2), (2, 1), (None, 4)]
    assert result.accuracy == pytest.approx(2 / 3)


def test_stimulus_presentation_selects_a_stimulus():
    stimuli = Parameter.of("Stimuli", [["", "", ""], ["yes", "no", ""]], row_labels=["icon", "caption"])
    run = run_of([{2: 1}, {3: 1}], codes=3, TargetDefinitions=None, NumMatrixRows=None, Stimuli=stimuli)
    assert (replay(run).targets, replay(run).text) == ([2, 3], "no[3]")


def test_without_phases_a_trial_is_number_of_sequences_flashes_of_each_code():
    assert replay(run_of([cell(2), cell(6)], sequences=2, states={"PhaseInSequence": 0})).text == "BF"


def test_a_matrix_of_the_wrong_size_is_refused():
    with pytest.raises(BcichainError, match=r"has 6 rows of 2 columns, but .* say 3 x 3"):
        replay(run_of([cell(1)], NumMatrixRows=[3]))


def test_codes_outside_the_matrix_select_nothing_and_name_the_remedy():
    with pytest.warns(BcichainWarning, match="codes 6, 7, .*--group-states"):
        assert replay(run_of([cell(1)], codes=7)).targets == []


def test_columns_can_come_first():
    assert replay(run_of([{3: 1, 4: 1}]), layout="columns-first").text == "C"


@pytest.mark.parametrize(
    "text",
    [
        "# pairs\n1: 1 2\n2: 3 4\n3: 5 6\n4: 1 3 5\n5: 2 4 6\n",
        "code,targets,,\n1,1,2,\n2,3,4,\n3,5,6,\n4,1,3,5\n5,2,4,6\n,,,\n",
        '1;A;B\n2;C;D\n3;"E";F\n4;A;C;E\n5;B;D;F',
        '{"1": [1, 2], "2": [3, 4], "3": [5, 6],\n "4": [1, 3, 5], "5": [2, 4, 6]}',
        "1: [1, 2]\n2: [3, 4]\n3: [5, 6]\n4: [1, 3, 5]\n5: [2, 4, 6]\n",
    ],
)
def test_a_layout_file_maps_codes_to_targets(tmp_path, text):
    (tmp_path / "groups.txt").write_text(text, encoding="utf-16")
    assert replay(run_of([{2: 1, 5: 1}, {3: 1, 4: 1}]), layout=tmp_path / "groups.txt").text == "DE"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("1: 1\n1: 2", r"groups\.txt:2"),
        ("1: 1\nx: 2", r"groups\.txt:2"),
        ("1: 7", 'target "7"'),
        ("", "no targets"),
        ('{"1": 2}', "no JSON layout"),
    ],
)
def test_a_bad_layout_file_is_refused(tmp_path, text, words):
    (tmp_path / "groups.txt").write_text(text)
    with pytest.raises(BcichainError, match=words):
        replay(run_of([cell(1)]), layout=tmp_path / "groups.txt")


@pytest.mark.parametrize(
    ("least", "sequences", "text"), [(1, [1] * 6, "P--NED"), (2000, [3, 4, 3, 3, 5, 5], "G-WND")]
)
def test_a_checkerboard_stops_early_where_its_pattern_repeats(shared, least, sequences, text):
    stopping = {"AccumulateEvidence": 1, "MinimumEvidence": least}
    run = shared / "recordings/checkerboard/checkerboard.dat"
    result = replay(run, overrides=stopping, group_states="Targ01:Targ19")
    assert [decision.sequences for decision in result.decisions] == sequences
    assert result.text == text
    assert all((decision.target is None) == (decision.evidence < least) for decision in result.decisions)


def test_states_can_name_the_targets_of_each_flash():
    codes = run_of([{}, {}]).states["StimulusCode"]
    second = np.arange(len(codes)) >= 15
    states = {
        "T01": np.where(codes, codes + second, 0),
        "T02": np.where(codes == 1, np.where(second, 3, 2), 0),
    }
    assert replay(run_of([{1: 1, 2: 1}] * 2, states=states), group_states="T01:T02").targets == [2, 3]
    assert Layout.from_states("Targ08:Targ10").states == ("Targ08", "Targ09", "Targ10")


@pytest.mark.parametrize(
    ("name", "overrides", "text", "intended", "recorded", "differences"),
    [
        ("reference/inputs/eeg3_2.dat", {"SpatialFilterType": 0}, "5MQ?", "6MK?", "5MQ?", []),
        ("reference/inputs/eeg3_2.dat", {}, "6MQ?", "6MK?", "5MQ?", [1]),
        ("reference/inputs/eeg3_1.dat", {}, "TOHF", "T3OF", "TONF", [3]),
        ("reference/live/evidence/run1.dat", {}, "BCI", "BCI", "BCI", []),
        ("reference/live/inline/run1.dat", {}, "BCI", "BCI", "BCI", []),
    ],
)
def test_real_runs_spell_what_bci2000_spells(shared, name, overrides, text, intended, recorded, differences):
    result = replay(shared / name, overrides=overrides)
    assert (result.text, result.intended_text, result.recorded_text) == (text, intended, recorded)
    assert result.differences == differences


def test_the_real_checkerboard_needs_its_groups_and_its_alignment(shared):
    path = shared / "recordings/checkerboard/checkerboard.dat"
    assert replay(path, group_states="Targ01:Targ19").targets == [7, 47, 23, 14, 5, 4]
    assert replay(path, overrides="AlignChannels=0", group_states="Targ01:Targ19").targets[4] != 5
