import json
import shutil
import subprocess
import sys
import warnings
from pathlib import Path

import edfio
import numpy as np
import pytest
from scipy.io import savemat

import bcichain
from bcichain import BcichainError, export, read_recording
from bcichain.batch.discovery import find_recordings


def test_the_format_follows_from_the_content_and_not_from_the_name(samples, cli):
    shutil.copy(samples / "float.gdf", "run.dat")
    assert json.loads(cli("info", "run.dat", "--json").stdout)["format"] == "BCI2000's GDF"
    assert "BCI2000's EDF" in cli("info", samples / "live.edf").stdout
    Path("notes.edf").write_text("Monday")
    assert "begins like none that bcichain reads" in cli("replay", "notes.edf", status=1).stderr
    savemat("w.mat", {"weights": np.eye(2)})
    assert "holds weights, which is no run" in cli("import", "w.mat", "-o", "w.dat", status=1).stderr


@pytest.mark.parametrize("option", [("--text", "KB"), ("--rate", "100"), ("--session", "1")])
def test_an_option_that_would_change_nothing_is_refused(samples, cli, option):
    result = cli("import", samples / "live.edf", "-o", "a.dat", *option, status=1)
    assert f"{option[0]} does not apply" in result.stderr


def test_a_folder_gives_each_run_once_and_passes_over_other_files(samples, speller, cli):
    bcichain.write_dat("lab/a.dat", speller)
    for name in ("a.edf", "a.vhdr", "a.mat", "a.npz", "shared/copy.edf", "shared/other.mat"):
        export(speller, f"lab/{name}")
    export(speller.replace(signal=speller.signal[::-1]), "lab/b.vhdr")
    Path("lab/b.eeg").rename("lab/b.dat")
    Path("lab/b.vhdr").write_bytes(Path("lab/b.vhdr").read_bytes().replace(b"b.eeg", b"b.dat"))
    shutil.copy(samples / "float.gdf", "lab/c.GDF")
    savemat("lab/weights.mat", {"data": {"w": np.eye(2)}})
    edfio.Edf([], annotations=[edfio.EdfAnnotation(0, 30, "Sleep stage W")]).write("lab/hypnogram.edf")
    Path("lab/gaze.edf").write_bytes(b"SR_RESEARCH_COMPRESSED")
    for given in ("lab", "lab/**/*"):
        assert [Path(path).name for path in find_recordings(given)] == ["a.dat", "b.vhdr", "c.GDF"]
    assert "3 of 3 replayed" in cli("replay", "lab").output


def test_an_import_mirrors_the_folders_and_goes_on_after_a_damaged_file(samples, cli):
    for folder, name in (("in/a", "bnci.mat"), ("in/b", "bnci.mat"), ("in/b", "release.dat")):
        Path(folder).mkdir(parents=True, exist_ok=True)
        shutil.copy(samples / name, folder)
    Path("in/a/broken.gdf").write_bytes((samples / "float.gdf").read_bytes()[:100])
    assert "1 of 3 files could not be imported" in cli("import", "in", "-o", "out", status=1).stderr
    assert sorted(path.as_posix() for path in Path("out").rglob("*.*")) == [
        "out/a/bnci.dat",
        "out/b/bnci.dat",
    ]
    cli("import", "in/a/*.mat", "-o", "one")
    assert Path("one/bnci.dat").read_bytes() == Path("out/a/bnci.dat").read_bytes()


def test_a_resumed_archive_notices_a_change_in_the_file_beside_a_run(samples, cli):
    for name in ("live.edf", "live.prm", "float.gdf"):
        shutil.copy(samples / name, name)
    assert "4 of 4 selections right" in cli("replay", ".").output
    parameters = bcichain.read_prm("live.prm").layered({"Classifier": [[1, 1, 1, -1]]})
    Path("live.prm").unlink()
    bcichain.write_prm("live.prm", parameters)
    assert "2 of 4 selections right" in cli("replay", ".").output


def test_a_study_takes_other_formats(speller, cli):
    for number, suffix in enumerate((".edf", ".vhdr")):
        export(
            bcichain.simulate("ABC", sequences=2, amplitude=40, sampling_rate=64, seed=number),
            f"r{number}{suffix}",
        )
    Path("study.yaml").write_text("subjects:\n  a: {sessions: [r0*, r1*]}\nmethods: [fld]\n")
    assert "fld" in cli("study", "study.yaml", "-o", "out").output


@pytest.mark.parametrize("name", ["live.edf", "float.gdf", "bnci.mat", "run.vhdr", "run.vmrk"])
def test_a_damaged_file_is_read_or_explained(samples, tmp_path, name):
    shutil.copytree(samples, tmp_path, dirs_exist_ok=True)
    whole, generator, errors = (samples / name).read_bytes(), np.random.default_rng(0), []
    for attempt in range(25):
        data = bytearray(whole[: generator.integers(len(whole))] if attempt % 3 == 0 else whole)
        for place in generator.integers(min(len(data), 256 if attempt % 2 else 6000), size=3):
            data[place] = generator.choice(list(b"09-e \0\xff"))
        (tmp_path / name).write_bytes(data)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", bcichain.BcichainWarning)
            try:
                read_recording(tmp_path / name.replace("vmrk", "vhdr"))
            except BcichainError as error:
                errors.append(str(error))
    assert errors
    assert all(str(tmp_path) in error for error in errors)


def test_a_dat_file_loads_no_reader_of_another_format(samples):
    code = (
        "import sys; from bcichain.cli.main import main; main(sys.argv[1:], standalone_mode=False);"
        "print({'edfio', 'mne', 'scipy', 'h5py', 'bcichain.exchange.source'} & set(sys.modules))"
    )
    words = [sys.executable, "-c", code, "replay", str(samples / "release.dat")]
    assert subprocess.run(words, capture_output=True, text=True, check=True).stdout.endswith("set()\n")
