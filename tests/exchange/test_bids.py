import csv
import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

import bcichain
from bcichain import BcichainError, export_bids
from bcichain.bci2000_io.flashes import find_flashes

mne_bids = pytest.importorskip("mne_bids")


def files(root):
    return {
        path.relative_to(root).as_posix(): path.read_bytes() for path in root.rglob("*") if path.is_file()
    }


def runs_of(written):
    return [path.name.removesuffix("_eeg.vhdr").replace("_task-p300", "") for _, path in written]


@pytest.fixture(scope="module")
def dataset(speller, samples, tmp_path_factory):
    folder = tmp_path_factory.mktemp("lab")
    run = speller.replace(channel_names=[*speller.channel_names[:7], "EMG1"])
    bcichain.write_dat(folder / "Jürg_BS002R03.dat", run)
    export_bids(folder, folder / "bids", task="p300", line_frequency=50)
    export_bids([samples / "float.gdf", run], folder / "bids", task="p300")
    return folder / "bids"


def test_mne_bids_reads_the_signal_the_types_and_the_flashes(dataset, speller):
    path = mne_bids.BIDSPath(
        root=dataset, subject="JurgB", session="002", task="p300", run="03", datatype="eeg"
    )
    raw = mne_bids.read_raw_bids(path, verbose="error")
    assert np.allclose(raw.get_data()[:8] * 1e6, speller.signal)
    assert (raw.get_channel_types()[6:9], raw.info["line_freq"]) == (["eeg", "emg", "misc"], 50)
    assert np.array_equal(raw.annotations.onset * 128, find_flashes(speller)[0])
    assert raw.info["meas_date"].year == 2008


def test_the_events_name_each_flashs_code_whether_it_was_a_target_and_the_letter(dataset, speller):
    def table(subject):
        [path] = dataset.glob(f"sub-{subject}/*/eeg/*_events.tsv")
        return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines(), delimiter="\t"))

    rows, (onsets, codes) = table("JurgB"), find_flashes(speller)
    assert [(int(row["sample"]), int(row["value"])) for row in rows] == list(zip(onsets, codes, strict=True))
    assert [int(row["target"]) for row in rows] == speller.states["StimulusType"][onsets].tolist()
    assert "".join(row["intended"] for row in rows) == "H" * 36 + "I" * 36
    assert {(row["trial"], row["selected"]) for row in table("01")} == {("1", "K"), ("2", "B")}
    assert (dataset / "participants.tsv").read_text(encoding="utf-8").count("sub-") == 3


@pytest.mark.skipif(not shutil.which("bids-validator"), reason="needs bids-validator, from npm, on PATH")
def test_the_validator_accepts_the_data_set(dataset):
    result = subprocess.run([shutil.which("bids-validator"), dataset, "--json"], capture_output=True)
    assert json.loads(result.stdout)["issues"]["errors"] == []
    assert result.returncode == 0


def test_an_anonymous_data_set_has_no_name_and_no_date_and_keeps_people_apart(speller, tmp_path):
    other = speller.replace(parameters={"SubjectName": "Bob", "SubjectSession": "20080904"})
    written = export_bids([speller, other, speller], tmp_path, task="p300", anonymize=True)
    written += export_bids(other, tmp_path, task="p300", anonymize=True)
    assert runs_of(written) == [
        f"sub-0{subject}_ses-01_run-0{run}" for subject, run in ("11", "21", "12", "31")
    ]
    text = b"".join(name.encode() + data for name, data in files(tmp_path).items() if name[-4:] != ".eeg")
    assert not [word for word in (b"Ada", b"Bob", b"200809", b"2008-", b"Sep") if word in text]


def test_a_failure_leaves_the_data_set_as_it_was(speller, dataset):
    before, newcomer = files(dataset), speller.replace(parameters={"SubjectName": "Eve"})
    with pytest.raises(BcichainError, match="is there already, so nothing was written"):
        export_bids([newcomer, speller], dataset, task="p300")
    with pytest.raises(BcichainError, match="no BIDS label"):
        export_bids(newcomer, dataset, task="p_300")
    assert files(dataset) == before


def test_the_command_says_which_options_go_together(speller, cli):
    bcichain.write_dat("a.dat", speller)
    assert "--task" in cli("export", "a.dat", "--bids", "set", status=2).stderr
    assert "--bids only" in cli("export", "a.dat", "-o", "a.edf", "--subject", "1", status=2).stderr
    assert "one run" in cli("export", "a.dat", "a.dat", "-o", "a.edf", status=2).stderr
    for more in ([], ["--force"]):
        cli("export", "a.dat", "--bids", "set", "--task", "p300", "--subject", "7", "--session", "b", *more)
    assert bcichain.replay(next(Path("set/sub-7/ses-b/eeg").glob("*.vhdr"))).text == "HI"
