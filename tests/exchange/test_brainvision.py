import shutil
from datetime import datetime

import numpy as np
import pytest

from bcichain import BcichainError, BcichainWarning, read_recording
from bcichain.bci2000_io.flashes import find_flashes

HEADER = """Brain Vision Data Exchange Header File Version 1.0
[Common Infos]
DataFile={file}
NumberOfChannels=2
SamplingInterval=4166.67
{settings}
[Channel Infos]
Ch1=C\\1z,,0.5,µV
Ch2=,,2,mV
[Coordinates]
Ch1=1,0,0
"""
STORED = np.array([[1, 2, 3], [-4, 5, 6]])


def test_the_markers_of_bci2000export_become_states_and_count_from_0(samples):
    with pytest.warns(BcichainWarning, match="usual 6 x 6 matrix"):
        run = read_recording(samples / "run.vhdr")
    onsets, codes = find_flashes(run)
    assert (run.sampling_rate, run.block_size, run.channel_names) == (128, 8, ["Cz", "Pz"])
    assert (onsets[:2].tolist(), codes[:2].tolist(), len(onsets)) == ([128, 144], [1, 9], 48)
    assert run.parameters["TextToSpell"].value == "BV"
    assert np.array_equal(run.signal.T.ravel(), np.fromfile(samples / "run.vraw", "<f4"))


@pytest.mark.parametrize("kind", ["binary_int16", "binary_float32"])
def test_a_file_of_pybv_has_the_microvolts_and_events_that_mne_reads(tmp_path, kind):
    pybv, mne = pytest.importorskip("pybv"), pytest.importorskip("mne")
    pybv.write_brainvision(
        data=np.random.default_rng(0).normal(0, 2e-5, (2, 500)),
        sfreq=250,
        ch_names=["Cz", "Pz"],
        fname_base="a",
        folder_out=tmp_path,
        events=np.array([[0, 1], [100, 12], [200, 1]]),
        fmt=kind,
        meas_date=datetime(2021, 3, 4, 5, 6, 7),
    )
    run = read_recording(tmp_path / "a.vhdr", targets="S 12")
    assert np.allclose(run.signal, mne.io.read_raw(tmp_path / "a.vhdr", verbose="error").get_data() * 1e6)
    assert [each.tolist() for each in find_flashes(run)] == [[0, 100, 200], [1, 12, 1]]
    assert np.flatnonzero(run.states["StimulusType"]).tolist() == [100]
    assert run.parameters["StorageTime"].value == "2021-03-04T05:06:07"


@pytest.mark.parametrize(
    ("settings", "data"),
    [
        ("BinaryFormat=INT_32\nDataOrientation=VECTORIZED", STORED.astype("<i4").tobytes()),
        ("BinaryFormat=INT_16\nUseBigEndianOrder=YES", STORED.T.astype(">i2").tobytes()),
        ("DataFormat=ASCII\nDecimalSymbol=,\nSkipLines=1", b"a b\r\n1,0 -4\r\n2 5\r\n3 6\r\n"),
    ],
    ids=["by channel", "big-endian", "text"],
)
def test_each_way_to_store_the_signal_is_read_from_the_headers_own_folder(tmp_path, settings, data):
    (tmp_path / "a.vhdr").write_text(HEADER.format(file=r"D:\old\a.dat", settings=settings), "cp1252")
    (tmp_path / "a.dat").write_bytes(data)
    run = read_recording(tmp_path / "a.vhdr")
    assert (run.sampling_rate, run.channel_names) == (240, ["C,z", "2"])
    assert np.array_equal(run.signal, STORED * [[0.5], [2000]])
    with pytest.raises(BcichainError, match=r"Give its header, .*a\.vhdr"):
        read_recording(tmp_path / "a.dat")


def test_renamed_files_are_found_and_missing_ones_are_named(samples, tmp_path):
    for suffix in (".vhdr", ".vmrk"):
        shutil.copy(samples / f"run{suffix}", tmp_path / f"new{suffix}")
    with pytest.raises(BcichainError, match=r"names run\.vraw, which is not there"):
        read_recording(tmp_path / "new.vhdr")
    shutil.copy(samples / "run.vraw", tmp_path / "new.vraw")
    with pytest.warns(BcichainWarning, match="was renamed|6 x 6"):
        assert len(find_flashes(read_recording(tmp_path / "new.vhdr"))[0]) == 48
