import json

import numpy as np
import pytest
from click.testing import CliRunner

import bcichain
from bcichain import BcichainError, Parameter, check
from bcichain.cli.main import main
from bcichain.errors import UnfitForSessionWarning, warn

WORK = "The parameters work: no errors, no warnings."
GOOD = [["Pz", 80, 1, 1.0]]


@pytest.fixture(scope="module")
def run():
    """Fz Cz P3 Pz P4 PO7 Oz PO8 at 256 Hz in blocks of 8. The weights in its header spell its text."""
    return bcichain.simulate("HEY", sequences=5, amplitude=15, seed=2)


@pytest.fixture
def command(run, tmp_path):
    bcichain.write_dat(tmp_path / "run.dat", run)

    def invoke(text, *options, encoding="utf-8"):
        (tmp_path / "w.prm").write_text(text, encoding=encoding)
        words = ["check", str(tmp_path / "w.prm"), "--like", str(tmp_path / "run.dat"), *options]
        return CliRunner().invoke(main, words)

    return invoke


def speller(*entries, rows=1):
    definitions = [[entry, entry] for entry in entries]
    return {
        "TargetDefinitions": definitions,
        "NumMatrixRows": [rows],
        "NumMatrixColumns": [len(entries) // rows],
    }


def test_parameters_that_work_pass_without_a_word(run):
    result = check(like=run)
    assert (bool(result), result.errors, result.warnings) == (True, (), ())
    assert dict(result.facts)["Replay"] == '"HEY", 3 of 3 right'


@pytest.mark.parametrize("options", [{}, {"target_error": 0.05}, {"sequences": 2}, {"bandpass": (0.5, 15)}])
def test_what_train_writes_has_no_error(options):
    run = bcichain.simulate("HEY YOU", sequences=5, amplitude=30)
    assert check(bcichain.train(run, method="shrinkage", **options).parameters, like=run).errors == ()


def test_every_problem_is_reported_at_once(command):
    result = command(
        "Filtering matrix Classifier= 3 4 T7 80 1 1 Pz 999 1 1 Pz 10 0 0,5\n"
        "Filtering int EpochsToAverage= 20\n"
        "Source int SamplingRate= 512\n"
        "this is no parameter\n"
        "Application string TextToSpell= H%C3%84\n"
        "Filtering string OnsetExpression= (\n"
        "Application float PostSequenceDuration= 100ms\n"
        "Application float MinimumEvidence= -1\n"
        "Source list TransmitChList= 2 Pz O9\n"
        "Filtering matrix Broken= x\n",
        *("--set", "SpatialFilterType=7", "--set", "nonsense"),
    )
    assert result.exit_code == 1
    causes = [
        '"T7"',
        '"999"',
        "Output channels",
        "decimal comma",
        "EpochsToAverage is 20",
        "512 Hz",
        "w.prm:4",
    ]
    causes += ['"Ä"', "OnsetExpression", "PostSequenceDuration", "MinimumEvidence", '"O9"', "w.prm:10"]
    for cause in [*causes, "SpatialFilterType", "nonsense"]:
        assert cause in result.stdout
    assert "15 errors" in result.stderr


def test_warnings_fail_only_a_strict_check(command):
    text = "Filtering int EpochsToAverage= 4\n"
    assert command(text).exit_code == 0
    assert command(text, "--strict").exit_code == 1
    record = json.loads(command(text, "--json").stdout)
    assert (record["ok"], record["errors"], len(record["warnings"])) == (True, [], 1)


def test_a_file_that_only_bcichain_reads_gets_a_warning(command):
    result = command("// a note\nFiltering int EpochsToAverage= 5\n", encoding="utf-16")
    assert result.exit_code == 0
    assert "UTF-16" in result.stdout
    assert "comment line" in result.stdout


@pytest.mark.parametrize(
    ("parameters", "cause"),
    [
        ({"EpochsToAverage": 0}, "nothing selected"),
        ({"EpochsToAverage": 6}, "NumberOfSequences is 5"),
        ({"SamplingRate": 240}, "for 240 Hz"),
        ({"Classifier": [[1, 4, 1, 1], [1, 6, 2, 1]]}, "untrained default"),
        ({"Classifier": [["Pz", 80, 1, 0]]}, "Every weight"),
        ({"Classifier": [["Pz", 80, 1]]}, "rows of 4"),
        ({"EpochLength": "1e9s"}, "limits"),
        ({"EpochLength": 800}, "without a unit counts blocks"),
        ({"EpochLength": "300ms"}, "Lengthen EpochLength"),
        ({"PostSequenceDuration": "620ms"}, "come to 781.25 ms in whole blocks"),
        ({"StimulusDuration": "20ms"}, "no flash would start an epoch"),
        ({"PreRunDuration": 0}, "less than a block"),
        ({"ISIMinDuration": "fast"}, "ISIMinDuration"),
        ({"InterpretMode": 3}, "from 0 to 2"),
        ({"TargetERPChannel": 9}, "TargetERPChannel"),
        ({"TransmitChList": ["Fz", "Pz", "Oz", "T7"]}, 'TransmitChList names "T7"'),
        ({"SpatialFilterType": 1, "Classifier": [[1, 80, 1, 1]]}, "a column for each of the 8 channels"),
        ({"SpatialFilterType": 3, "SpatialFilterCAROutput": ["T7"]}, "SpatialFilterCAROutput"),
        ({"OnsetExpression": "Flashing>0"}, "Flashing"),
        ({"FilterChain": ["Wavelets"]}, "no filter"),
        ({"ChannelNames": ["Fz", "Fz", "P3", "Pz", "P4", "PO7", "Oz", "PO8"]}, "Fz twice"),
        ({"SourceCh": 8, "SourceChGain": [1, 1]}, "SourceChGain has 2 entries"),
        ({"NumMatrixRows": [5]}, "say 5 x 6"),
        ({"FirstActiveMenu": 2}, "menus 1 to 1"),
        ({"TextToSpell": "hey"}, 'no target enters "h", "e", "y"'),
        ({"InterpretMode": 1, **speller("A", "<GOTO#2>")}, "menus are 1 to 1"),
        ({"InterpretMode": 1, **speller("A", "<GOTO 2>")}, "menus are 1 to 1"),
        ({"MUD": [[1, 60, 1]]}, "bcichain convert"),
    ],
)
def test_one_fault_gives_one_error_that_names_it(run, parameters, cause):
    errors = check(parameters, like=run).errors
    assert len(errors) == 1
    assert cause in errors[0]


@pytest.mark.parametrize(
    ("parameters", "cause"),
    [
        ({"EpochLenght": "600ms"}, "Did you mean EpochLength?"),
        ({"EpochsToAverage": 3}, "shown and not used"),
        ({"InterpretMode": 0}, "select nothing"),
        ({"StimulusDuration": "50ms"}, "will be 31.25 ms"),
        ({"ISIMaxDuration": 1}, "below ISIMinDuration"),
        ({"TextToSpell": ""}, "no letter is left"),
        ({"MinimumEvidence": 1000}, "reaches MinimumEvidence"),
        ({"Classifier": [["Pz", "301ms", 1, 1], ["Pz", 80.5, 1, 1]]}, "between two"),
        ({"Classifier": GOOD * 2}, "same value"),
        ({"Classifier": [*GOOD, ["Cz", 80, 2, 1]]}, "several output channels"),
        ({"InterpretMode": 1, **speller("A", "<DEL>")}, "no speller command"),
        ({"Classifier": [[1, 80, 1, 1]], "SpatialFilterType": 3, "TransmitChList": [4, 1]}, "P300Classifier"),
    ],
)
def test_what_works_but_hardly_as_meant_gets_a_warning(run, parameters, cause):
    result = check(parameters, like=run)
    assert result.errors == ()
    assert any(cause in warning for warning in result.warnings)


def test_a_header_without_a_classifier_is_an_error(run):
    bare = run.replace()
    del bare.parameters["Classifier"]
    assert ["No Classifier is set" in error for error in check(like=bare).errors] == [True]


def test_positions_are_an_error_only_where_bci2000_takes_them_for_names(run):
    parameters = {"TransmitChList": [2, 4, 7], "Classifier": [[channel, 80, 1, 1] for channel in (1, 2, 3)]}
    assert check(parameters, like=run).ok
    assert check(parameters, like=run.replace(parameters={"ChannelNames": []})).ok
    (error,) = check(parameters, like=run.replace(parameters={"ChannelNames": list("12345678")})).errors
    assert 'takes "2" for the one labelled so, which is number 1 of 2, 4, 7' in error


def test_weights_that_fill_half_the_epoch_suggest_another_rate(command):
    cells = " ".join(f"Pz {sample} 1 1" for sample in range(60, 100))
    result = command(f"Filtering matrix Classifier= 40 4 {cells}\nFiltering int EpochLength= 800ms\n")
    assert "lower rate than 256 Hz" in result.stdout


def test_space_backspace_and_umlauts_pass_in_a_matrix_that_is_not_square(run):
    matrix = speller("Ä", "Ö", "ß", " ", "<BS>", "Я", rows=2)
    for mode in ({"InterpretMode": 1}, {"TextToSpell": "Ä Я"}):
        result = check(matrix, mode, like=run)
        assert (result.errors, result.warnings) == ((), ())


def test_the_text_for_the_next_session_does_not_judge_this_run(run):
    assert check({"TextToSpell": "NEXT"}, like=run).warnings == ()


def spoilt(run, channels, samples, value):
    signal = run.signal.copy()
    signal[channels, samples] = value
    return run.replace(signal=signal)


def test_faults_of_the_signal_are_named_where_the_weights_meet_them(run):
    everywhere = slice(None)
    assert check(like=spoilt(run, 1, everywhere, np.nan)).errors == ()
    assert "channel Pz holds NaN" in check(like=spoilt(run, 3, everywhere, np.nan)).errors[0]
    assert "channel Pz holds NaN" in check(like=spoilt(run, 3, 900, np.nan)).warnings[0]
    assert "channel Fz is flat" in check(like=spoilt(run, 0, everywhere, 5)).warnings[0]
    assert "is flat" in check(like=spoilt(run, everywhere, everywhere, 0)).errors[0]
    assert "DC offset" in check(like=run.replace(signal=run.signal + 30_000)).warnings[0]


def test_a_run_of_noise_and_a_stopped_run_are_named(run):
    noise = bcichain.simulate("HEY", sequences=5, amplitude=0, seed=3)
    assert "shows no response" in check(like=noise).warnings[-1]
    stop = run.n_samples - 1200
    states = {name: values[:stop] for name, values in run.states.items()}
    cut = bcichain.Recording(run.signal[:, :stop], states=states, parameters=run.parameters)
    assert "stopped during trial 3" in check(like=cut).warnings[0]


def test_stimulus_presentation_has_its_own_conditions():
    session = {"SourceCh": 2, "SamplingRate": 256, "SampleBlockSize": 8, "Classifier": [[1, 80, 1, 1]]}
    session |= {"Stimuli": Parameter.of("Stimuli", [["yes", "no"]]), "InterpretMode": 2, "ToBeCopied": [1, 2]}
    assert check(session).errors == ()
    wrong = {"ToBeCopied": [3], "StimulusDuration": "1s", "PreSequenceDuration": "1s"}
    first, second = check(session, wrong).errors
    assert "codes 1 to 2" in first
    assert "FocusOn" in second


def test_without_a_run_the_parameters_must_describe_the_amplifier(tmp_path):
    assert "--like" in check({"Classifier": GOOD}).errors[0]
    with pytest.raises(BcichainError, match="cannot be read"):
        check(tmp_path / "missing.prm")


@pytest.mark.parametrize(
    "case",
    sorted(
        [
            "50_bad_classifier_channel",
            "51_bad_classifier_element",
            "52_bad_full_matrix",
            "53_bad_average",
            "54_bad_sparse_input",
        ]
    ),
)
def test_what_the_real_bci2000_refused_is_an_error(data, case):
    folder = data / "portable" / "cases" / case
    name = json.loads((folder / "case.json").read_text())["input"].rpartition("/")[2]
    errors = check(folder / "override.prm", like=data / "portable" / "inputs" / name).errors
    assert any("override.prm" in error for error in errors)


def test_real_calibrations_pass(shared):
    reference = shared / "reference"
    result = check(reference / "p300classifier" / "raw.prm", like=reference / "inputs" / "eeg3_2.dat")
    assert (result.errors, result.warnings) == ((), ())
    assert check(
        like=shared / "recordings" / "checkerboard" / "checkerboard.dat", group_states="Targ01:Targ19"
    )


def test_a_warning_fails_the_check_by_its_class_and_not_by_its_words(run):
    class Doubter(bcichain.filters.Filter):
        def configure(self, parameters, signal):
            warn("The untrained default would do better.")
            warn("Do not start.", UnfitForSessionWarning)
            return signal

        def process(self, blocks, states):
            return blocks

    chain = {"FilterChain": ["Doubter", "P3TemporalFilter", "LinearClassifier"]}
    result = check(chain, like=run, plugins=[Doubter])
    assert (result.errors, result.warnings) == (
        ("Do not start.",),
        ("The untrained default would do better.",),
    )


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"SourceCh": 4}, "has 8 channels, so the parameters are for another montage"),
        ({"SourceCh": 16}, "has 8 channels, so the parameters are for another montage"),
        ({"OnsetExpression": "StimulusCode>99"}, "holds at none of the flashes"),
        ({"SourceChGain": [0] * 8}, "every flash scores 0"),
        ({"Classifier": [["Pz", 80, 1, 1.0], ["Pz", 80, 1, -1.0]]}, "every flash scores 0"),
    ],
)
def test_parameters_that_load_but_cannot_spell_on_this_run_fail(run, given, cause):
    (error,) = check(given, like=run).errors
    assert cause in error


def test_a_cursor_sessions_parameters_pass_without_a_run():
    amplifier = {"SourceCh": 2, "SamplingRate": 160, "SampleBlockSize": 16, "SpatialFilterType": 0}
    result = check(amplifier, {"FirstBinCenter": "0Hz", "Classifier": [[1, "12Hz", 1, 1.0]]})
    assert (result.errors, "ARFilter" in dict(result.facts)["Filters"]) == ((), True)


def old_file(data, name, run):
    return check(data / "first_release" / f"{name}.prm", like=data / "first_release" / f"{run}.dat")


@pytest.mark.parametrize(
    ("name", "calibration", "remedy"),
    [
        ("swlda_312", "cal_unnamed", "bcichain repair"),
        ("unnamed_235", "cal_unnamed", "bcichain repair"),
        ("mixed_gain_target_error", "cal_mixed_gain", "bcichain repair"),
        ("sp1_sequences", "cal_sp1", "bcichain train"),
        ("sp2_target_error", "cal_sp2", "bcichain train"),
    ],
)
def test_a_misread_file_of_the_first_release_fails_with_its_remedy(data, name, calibration, remedy):
    result = old_file(data, name, calibration)
    assert not result.ok
    (warning,) = (text for text in result.warnings if "gain a unit" not in text)
    assert remedy in warning


def test_a_file_for_fewer_sequences_than_recorded_draws_no_warning(data):
    result = old_file(data, "sequences", "cal_named")
    assert (result.errors, result.warnings) == ((), ())
    assert result.verdict.endswith("The replay gets 3 of 6 right.")


@pytest.mark.parametrize("sequences", [2, 3, 5, 12])
def test_any_number_of_sequences_is_tried_on_the_recorded_flashes(run, sequences):
    result = check({"NumberOfSequences": sequences, "EpochsToAverage": sequences}, like=run)
    assert (result.verdict, dict(result.facts)["Replay"][:19]) == (WORK, '"HEY", 3 of 3 right')


def test_the_last_line_agrees_with_the_findings(run, command):
    cells = [-float(c) if i % 4 == 3 else c for i, c in enumerate(run.parameters["Classifier"].values)]
    result = command(f"Filtering matrix Classifier= {len(cells) // 4} 4 {' '.join(map(str, cells))}\n")
    assert "none of its 3 selections" in result.stdout
    assert result.stdout.splitlines()[-1].startswith("The parameters load, but spell badly")
    assert "load, but select nothing" in check({"MinimumEvidence": 1000}, like=run).verdict
    assert "load, but may not work as meant" in check({"InterpretMode": 0}, like=run).verdict
    assert check({"InterpretMode": 3}, like=run).verdict == "The check failed: 1 error, no warnings."


def test_nothing_behind_an_unknown_filter_is_checked(data):
    names = ["SpatialFilter", "LabFilter", "ARFilter", "LinearClassifier"]
    given = {"FilterChain": names, "SpatialFilterType": 3, "SpatialFilterCAROutput": ["T7"]}
    result = check(given, {"TransmitChList": [2, 3]}, like=data / "first_release" / "rhythm_unnamed.dat")
    assert dict(result.facts)["Filters"].startswith(", ".join(names))
    assert ("LabFilter" in result.errors[0], "T7" in result.errors[1]) == (True, True)
    assert (len(result.errors), result.warnings) == (2, ())


@pytest.mark.parametrize(
    "text",
    ["PostSequenceDuration=2s", "PreRunDuration=1s", "TargetWidth=5", "EarlyOffsetExpression=Running==0"],
)
def test_what_check_reads_is_not_called_unread(run, command, text):
    assert check(like=run, overrides=text).verdict == WORK
    assert command(f"Application string {text.replace('=', '= ', 1)}\n").stdout.endswith(WORK + "\n")


def test_what_nothing_reads_is_still_named(run):
    assert "nothing reads Colour" in check(like=run, overrides="Colour=red").warnings[0]


def test_a_value_is_held_to_the_range_that_its_module_declared(run):
    lab = run.replace(parameters=["Source int AmplifierRange= 2 1 1 4 // of the lab's own module"])
    assert check(like=lab, overrides="AmplifierRange=4").verdict == WORK
    (error,) = check(bcichain.Parameters(["Source int AmplifierRange= 5 % 0 9"]), like=lab).errors
    assert "from 1 to 4" in error


def test_a_layout_must_flash_each_target_and_tell_it_from_the_others(run):
    groups = {row + 1: range(6 * row + 1, 6 * row + 7) for row in range(6)}
    groups |= {column + 7: range(column + 1, 37, 6) for column in range(6)}
    assert check(like=run, layout=groups).verdict == WORK
    short = {code: [target for target in targets if target != 36] for code, targets in groups.items()}
    assert "no flash shows target 36" in check(like=run, layout=short).warnings[0]
    twins = groups | {7: [*groups[7], 2], 8: [*groups[8], 1]}
    assert "tells apart the targets 1 (A), 2 (B)" in check(like=run, layout=twins).warnings[0]


def test_a_layout_for_a_run_without_targets_has_no_effect(data):
    result = check(
        data / "first_release" / "rhythm_unnamed_car.prm",
        like=data / "first_release" / "rhythm_unnamed.dat",
        layout="columns-first",
    )
    assert any("no effect" in warning for warning in result.warnings)


def test_names_that_an_old_bci2000_drops_get_a_warning(run):
    old = run.replace(parameters={"ApplicationVersion": [["2.0"], [""]]})
    for name in ("SingleEpochMode", "AccumulateEvidence", "MinimumEvidence"):
        old.parameters.pop(name, None)
    assert check({"SingleEpochMode": 0}, like=old).warnings == ()
    assert "2.0, which has no SingleEpochMode" in check({"SingleEpochMode": 1}, like=old).warnings[0]


STIMULI = {
    "SourceCh": 2,
    "SamplingRate": 64,
    "SampleBlockSize": 2,
    "Classifier": [[1, 8, 1, 1]],
    "Stimuli": Parameter.of("Stimuli", [["yes", "no", "stop"]]),
    "InterpretMode": 2,
    "ToBeCopied": [1, 2],
    "NumberOfSequences": 2,
    "EpochsToAverage": 2,
    "EpochLength": 10,
    "StimulusDuration": 1,
    "ISIMinDuration": 1,
    "PostSequenceDuration": 10,
}
STOPPING = {"AccumulateEvidence": 1, "MinimumEvidence": 3, "SingleEpochMode": 1, "EpochsToAverage": 1}


@pytest.mark.parametrize(
    ("given", "error", "warning"),
    [
        ({}, "", ""),
        ({"PostSequenceDuration": 9}, "only PostSequenceDuration counts", ""),
        ({"PostSequenceDuration": 8, "DisplayResults": 0}, "", ""),
        ({"PostSequenceDuration": 7, "DisplayResults": 0}, "come to 281.25 ms", ""),
        ({"ProgressBar": 1}, "ProgressBar", ""),
        ({"SequenceType": 1, "Sequence": [2, 2, 2]}, "", ""),
        ({"SequenceType": 1, "Sequence": [2, 2, 2], "SingleEpochMode": 1}, "", ""),
        ({"SequenceType": 1, "Sequence": [2, -1, 2]}, "Sequence entry 2", ""),
        ({"SequenceType": 1, "Sequence": [0, 0, 0]}, "end at once", ""),
        ({"SequenceType": 1, "Sequence": [2, 0, 2]}, "never shows", ""),
        ({"SequenceType": 0, "Sequence": [1, 2, 3], "SingleEpochMode": 1}, "", "gives each trial a result"),
        ({"SequenceType": 0, "Sequence": [1, 2, 3]}, "", "lack scores or share them"),
        ({"SequenceType": 0, "Sequence": [1, 2, 3], "InterpretMode": 1}, "", ""),
        (STOPPING, "", "evidence for different targets"),
        (STOPPING | {"InterpretMode": 1}, "", ""),
    ],
)
def test_stimulus_presentation_must_load_and_do_what_its_parameters_say(given, error, warning):
    result = check(STIMULI, given)
    assert [error in text for text in result.errors] == [True] * bool(error)
    assert [warning in text for text in result.warnings] == [True] * bool(warning)


def test_a_file_with_too_few_names_leaves_the_other_channels_without(run):
    assert '"Pz"' in check({"ChannelNames": [], "Classifier": GOOD}, like=run).errors[0]
    assert check({"ChannelNames": ["Fz", "Cz"], "Classifier": [["Ch4", 80, 1, 1]]}, like=run).ok
