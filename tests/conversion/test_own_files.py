"""A .prm file that a command wrote is replaced without a copy, and a lab's own is kept."""

import pytest

import bcichain
from bcichain.errors import collect_warnings

WEIGHTS = [[0.5, -1.25], [2.0, 0.25]]


def converted(run, path, data):
    named = path.with_name("Gewichte für Jörg, 100% neu.csv")
    named.write_text("Oz,0.5,-1.25\nCz,2,0.25", "utf-8")
    bcichain.convert(named, path, like=run, decimation=64, overrides={"SourceChGain": [2] * 8})


def from_version1(run, path, data):
    bcichain.convert(data / "faults" / "v1-convert-wildcard" / "run.dat", path)


def repaired(run, path, data):
    bcichain.repair(data / "first_release" / "swlda_312.prm", path)


def repaired_rhythms(run, path, data):
    bcichain.repair(data / "first_release" / "rhythm_unnamed_car.prm", path)


def trained(run, path, data):
    bcichain.train(run, path, method="shrinkage", sequences=2)


def laplacian(run, path, data):
    bcichain.write_prm(path, bcichain.laplacian(["C3", "FC3", "CP3", "C1"], size="small"))


@pytest.mark.parametrize("write", [converted, from_version1, repaired, repaired_rhythms, trained, laplacian])
def test_a_file_of_bcichain_is_replaced_without_a_copy(run, data, tmp_path, write):
    with collect_warnings():
        write(run, tmp_path / "w.prm", data)
    bcichain.convert(WEIGHTS, tmp_path / "w.prm", like=run, channels="Oz,Cz", decimation=64)
    assert not list(tmp_path.glob("*.bak*"))


def test_a_labs_own_file_is_kept(run, tmp_path):
    (tmp_path / "w.prm").write_bytes(own := b"Filtering int EpochsToAverage= 5\r\n")
    with pytest.warns(bcichain.BcichainWarning, match="kept as"):
        bcichain.convert(WEIGHTS, tmp_path / "w.prm", like=run, channels="Oz,Cz", decimation=64)
    assert (tmp_path / "w.prm.bak").read_bytes() == own
