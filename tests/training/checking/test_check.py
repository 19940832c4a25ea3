import json

import numpy as np
import pytest
from click.testing import CliRunner

import bcichain
from bcichain import BcichainError, Parameter, check
from bcichain.cli.main import main
from bcichain.errors import UnfitForSessionWarning, warn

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
def test_what_train_writes_has_no_error(run, options):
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
