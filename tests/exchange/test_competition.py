import numpy as np
import pytest
from click.testing import CliRunner
from scipy.io import loadmat, savemat

import bcichain
from bcichain import BcichainError, read_competition
from bcichain.cli.main import main
from bcichain.exchange.electrodes import read_eloc

SYMBOLS = "ABCDEFGHIJKLMNOPQRSTUVWXYZ123456789_"
RESPONSE = {"Classifier": [[2, 71, 1, 1]]}


def old_run(text, sequences=2):
    """Simulated in the competition's form. Channel 2 jumps 70 samples after each attended flash."""
    rng = np.random.default_rng(0)
    rows = [(0, 0, 3, 9)] * 6  # code, type, phase and selection, left from the run before
    selected = 0
    for symbol in text:
        row, column = divmod(SYMBOLS.index(symbol), 6)
        rows += [(0, 0, 1, selected)] * 60
        for code in np.concatenate([rng.permutation(12) + 1 for _ in range(sequences)]):
            rows += [(code, code in (column + 1, row + 7), 2, selected)] * 24 + [(0, 0, 2, selected)] * 18
        rows += [(0, 0, 3, selected)] * 240
        selected = SYMBOLS.index(symbol) + 1
        rows += [(0, 0, 3, selected)] * 6
    codes, types, phases, selections = np.array(rows, np.uint8).T
    signal = rng.integers(-20, 20, (len(rows), 3)).astype(np.int16)
    signal[np.flatnonzero(np.diff(types.astype(int)) > 0) + 71, 1] += 1000
    states = {
        "StimulusCode": codes,
        "StimulusType": types,
        "PhaseInSequence": phases,
        "SelectedTarget": selections,
    }
    return {"signal": signal, "Flashing": codes > 0, **states}


@pytest.fixture
def save(tmp_path):
    def write(variables, name="run.mat"):
        savemat(tmp_path / name, variables, oned_as="column")
        return tmp_path / name

    return write


def test_an_imported_run_replays_with_no_further_options(save, tmp_path):
    old = old_run("BEE_")
    (tmp_path / "eloc3.txt").write_text("1\t0\t0\tCz..\r\n2\t180\t0.2\tPoz.\r\n3\t-18\t0.4\tFp1.\r\n")
    result = CliRunner().invoke(main, ["import", str(save(old)), "-o", str(tmp_path / "run.dat")])
    assert "spells BEE_" in result.stdout
    replay = bcichain.replay(tmp_path / "run.dat", RESPONSE)
    assert (replay.text, replay.intended_text, replay.recorded_text) == ("BEE_",) * 3
    with bcichain.read_dat(tmp_path / "run.dat") as run:
        assert (run.channel_names, run.sampling_rate, run.block_size) == (["Cz", "POz", "Fp1"], 240, 6)
        assert np.array_equal(run.signal, old["signal"].T)
        assert np.array_equal(run.states["StimulusCode"] == 1, old["StimulusCode"] == 7)
        assert run.states["StimulusBegin"].sum() == 6 * 4 * 24
        timing = [run.parameters[name].value for name in ("StimulusDuration", "ISIMinDuration")]
        assert timing == ["100ms", "75ms"]


def test_flashes_stay_on_block_borders_in_a_cropped_run(save):
    run = read_competition(save({name: values[2:] for name, values in old_run("HI").items()}))
    assert run.block_size == 2
    assert bcichain.replay(run, RESPONSE).text == "HI"


def test_a_text_labels_a_run_without_stimulus_type(save):
    old = old_run("HI")
    types = old.pop("StimulusType")
    assert read_competition(save(old)).parameters["InterpretMode"].value == "1"
    assert np.array_equal(read_competition(save(old), text="hi").states["StimulusType"], types)


def test_the_gain_changes_the_microvolts_and_not_the_stored_values(save):
    old = old_run("A")
    run = read_competition(save(old), gain=0.033)
    assert np.array_equal(run.raw, old["signal"].T)
    assert np.allclose(run.signal, 0.033 * old["signal"].T)


def test_the_letters_of_competition_iii_are_joined(save):
    letters = [{name: values[66:-12] for name, values in old_run(symbol).items()} for symbol in "GO"]
    old = {name: np.array([each[name] for each in letters], np.float32) for name in letters[0]}
    states = {name: old[name] for name in ("Flashing", "StimulusCode", "StimulusType")}
    run = read_competition(save({"Signal": old["signal"], "TargetChar": "GO", **states}))
    replay = bcichain.replay(run, RESPONSE)
    assert (replay.text, replay.intended_text) == ("GO", "GO")


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"Flashing": None}, {}, "lacks Flashing"),
        ({"PhaseInSequence": None}, {}, "lacks PhaseInSequence"),
        ({"StimulusCode": lambda values: values[1:]}, {}, "a value for each sample"),
        ({"StimulusCode": lambda values: values * 2}, {}, "goes up to 24"),
        ({"StimulusCode": lambda values: values / 2}, {}, "whole numbers"),
        ({"StimulusType": lambda values: values * 0 + 1}, {}, "one row and one column"),
        ({"signal": np.transpose}, {}, "channels last"),
        ({}, {"text": "HO"}, 'spells "HI"'),
        ({}, {"text": "H"}, "holds 2 letters"),
        ({}, {"gain": 0}, "above zero"),
    ],
)
def test_a_file_that_is_not_such_a_run_is_refused(save, change, options, message):
    old = old_run("HI")
    changed = {name: change.get(name, np.copy)(old[name]) for name in old if change.get(name, True)}
    with pytest.raises(BcichainError, match=message):
        read_competition(save(changed), **options)


def test_several_runs_go_into_a_folder_and_replace_nothing(save, tmp_path):
    words = [
        "import",
        *(str(save(old_run(text), f"{text}.mat")) for text in "AB"),
        "-o",
        str(tmp_path / "out"),
    ]
    assert CliRunner().invoke(main, words).exit_code == 0
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == ["A.dat", "B.dat"]
    assert "--force" in CliRunner().invoke(main, words).stderr
    assert CliRunner().invoke(main, [*words, "--force"]).exit_code == 0


def test_electrode_files_are_checked(save, tmp_path):
    path = tmp_path / "names.txt"
    path.write_text("cz\n\nEOG left\n")
    with pytest.raises(BcichainError, match=r"names\.txt:3"):
        read_eloc(path)
    path.write_text("cz\nEOGl\n", encoding="utf-16")
    assert read_eloc(path) == ["Cz", "EOGl"]
    with pytest.raises(BcichainError, match="names 2 channels, but"):
        read_competition(save(old_run("A")), eloc=path)


def test_the_real_runs_train_and_spell_the_unlabelled_one(shared):
    folder = shared / "recordings" / "competition2_iib"
    runs = [read_competition(folder / f"AAS0{name}.mat") for name in ("10R01", "10R02", "11R01", "12R03")]
    assert [run.parameters["TextToSpell"].value for run in runs] == ["CAT", "DOG", "HAT", ""]
    assert np.array_equal(runs[0].raw.T, loadmat(folder / "AAS010R01.mat")["signal"])
    features = {"channels": ("Fz", "Cz", "Pz", "PO7", "PO8", "Oz")}
    training = bcichain.train(runs[:3], method="fld", features=features)
    assert bcichain.replay(runs[3], training.parameters).text == "HAM"


@pytest.mark.parametrize("is_labelled", [True, False])
def test_competition_iii_has_a_flash_every_42_samples_from_each_letters_first(save, is_labelled):
    generator, symbols = np.random.default_rng(0), [(2, 7), (6, 12)]  # the columns and rows of B and _
    order = generator.permuted(np.tile(np.arange(1, 13), (2, 15, 1)), axis=2).reshape(2, 180)
    codes = np.zeros((2, 7794), np.float32)
    codes[:, : 180 * 42] = (order[:, :, None] * (np.arange(42) < 24)).reshape(2, -1)
    types = np.array([np.isin(row, target) for row, target in zip(codes, symbols, strict=True)], np.float32)
    old = {"Signal": np.stack([types, -types], axis=2), "Flashing": np.sign(codes), "StimulusCode": codes}
    labels = {"StimulusType": types, "TargetChar": "B_"} if is_labelled else {}
    run = read_competition(save(old | labels))
    replay = bcichain.replay(run, {"Classifier": [[1, 1, 1, 1.0]]})
    assert (replay.text, run.parameters["TextToSpell"].value) == ("B_", "B_" * is_labelled)
    timing = [
        run.parameters[name].value for name in ("StimulusDuration", "ISIMinDuration", "NumberOfSequences")
    ]
    assert timing == ["100ms", "75ms", "15"]
