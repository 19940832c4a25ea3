import numpy as np
import pytest
from click.testing import CliRunner
from numpy.testing import assert_allclose

import bcichain
from bcichain import BcichainError, BcichainWarning, convert
from bcichain.cli.main import main


def rows(old, **options):
    return convert(old, **options)["Classifier"].numbers().tolist()


def test_a_list_of_terms_scores_as_it_did(run, run_file, tmp_path, bin_means, chain_scores):
    old = {
        "ClassMode": 1,
        "MUD": [[1, 80, 2.5], [2, 100, -1]],
        "MLR": [[0, 0, 0]],
        "TransmitCh": 2,
        "TransmitChList": [4, 1],
        "SpatialFilteredChannels": 2,
        "SpatialFilterKernal": [[1, -1], [0, 3]],
        "NumSamplesInERP": 144,
        "NumERPsToAverage": 3,
        "SamplingRate": 256,
    }
    bcichain.write_prm(tmp_path / "old.prm", old)
    words = ["convert", str(tmp_path / "old.prm"), "-o", str(tmp_path / "new.prm"), "--like", run_file]
    assert CliRunner().invoke(main, words).exit_code == 0
    pz, fz = bin_means(run, ["Pz", "Fz"], 144, 1).transpose(1, 0, 2)
    assert_allclose(
        chain_scores(run, tmp_path / "new.prm"), 2.5 * (pz - fz)[:, 79] - 3 * fz[:, 99], atol=1e-9
    )
    assert bcichain.read_prm(tmp_path / "new.prm")["EpochsToAverage"].value == "3"
    with pytest.raises(BcichainError, match="for 240 Hz"):
        convert(old | {"SamplingRate": 240}, like=run)


def test_an_early_table_has_a_row_for_each_element():
    assert rows({"MUD": [[0, 0], [0, 5], [-1, 0]]}) == [[1, 3, 1, -1], [2, 2, 1, 5]]


def test_left_and_right_become_the_second_output():
    with pytest.warns(BcichainWarning, match="output 2"):
        assert rows({"ClassMode": 1, "MUD": [[1, 4, -1]], "MLR": [[2, 5, 3]]}) == [
            [1, 4, 1, -1],
            [2, 5, 2, 3],
        ]


def test_five_columns_need_the_class_mode_that_read_them():
    old = {"ClassMode": 1, "MUD": [[1, 5, 0, 0, -1]]}
    with pytest.raises(BcichainError, match="--set ClassMode=2"):
        convert(old)
    assert rows(old, overrides="ClassMode=2") == [[1, 5, 1, -1]]


@pytest.mark.parametrize(
    ("old", "message"),
    [
        ({"ClassMode": 2, "MUD": [[1, 5, 2, 4, -1]]}, "multiplies two features"),
        ({"MUD": [[1, 0]], "XUD": [[1, 1]]}, "multiplies features"),
        ({"ClassMode": 1, "MUD": [[0, 0, 0]]}, "Every weight"),
        ({"ClassMode": 1, "MUD": [[0, 5, 1]]}, "count from 1"),
        ({"MUD": [[1, 2, 3]], "SpatialFilteredChannels": 3}, "list of terms, or a table"),
        ({"MUD": [[1, 2, 3]], "TransmitCh": 10**9}, "from 1 to"),
        ({"Classifier": [[1, 1, 1, 1]]}, "no MUD"),
    ],
)
def test_what_cannot_be_converted_is_refused(old, message):
    with pytest.raises(BcichainError, match=message):
        convert(old)


def test_spectral_bins_keep_their_frequencies():
    new = convert({"MUD": [[0], [0], [0], [1]], "StartMem": -0.5, "StopMem": 30, "MemBandWidth": 3})
    assert [new[name].value for name in ("FirstBinCenter", "LastBinCenter", "BinWidth")] == [
        "1Hz",
        "28Hz",
        "3Hz",
    ]


def test_real_files_of_version_1_convert(shared):
    folder = shared / "prm" / "version1"
    assert rows(folder / "2005-07-15_P3Speller_DTADC.prm") == [[1, sample, 1, 1] for sample in range(60, 80)]
    table = np.array(rows(folder / "2002-07-17_testP3speller.prm"))
    assert table[:, 3].tolist() == [-0.5] * 26 + [1] * 13
    assert rows(shared / "recordings" / "sensorimotor" / "eeg1_1.dat") == [[1, 4, 1, -1], [2, 4, 1, -1]]
