import shutil

import numpy as np
import pytest

from bcichain import BcichainError, BcichainWarning, read_dat, simulate, write_dat
from bcichain.bci2000_io.parts import group_parts, read_run


@pytest.fixture
def parts(data, tmp_path):
    shutil.copytree(data / "faults/split-run-part", tmp_path, dirs_exist_ok=True)
    return [str(tmp_path / f"runS001R01{part}.dat") for part in ("", ".part2", ".part3", ".part4")]


def test_the_first_file_stands_for_the_whole_run(parts):
    assert group_parts(parts[:1]) == group_parts(reversed(parts)) == [parts]


def test_a_later_part_brings_only_the_named_parts_behind_it(parts):
    assert group_parts(["other.dat", parts[2], parts[1]]) == [["other.dat"], parts[1:3]]
    assert group_parts([parts[1], parts[3]]) == [[parts[1]], [parts[3]]]


def test_no_sample_is_lost_or_repeated(parts):
    with read_run(parts[0]) as run:
        assert np.array_equal(run.signal, np.hstack([read_dat(part).signal for part in parts]))
        assert run.state_changes("FilePart")[1].tolist() == [1, 2, 3, 4]


def test_a_run_that_was_joined_into_its_first_file_is_not_joined_again(parts):
    with read_run(parts[0]) as run:
        write_dat(parts[0], run, force=True)
    with read_run(parts[0]) as again:
        assert again.n_samples == run.n_samples


def test_a_missing_part_is_named(parts):
    shutil.move(parts[2], parts[2] + ".lost")
    with pytest.warns(BcichainWarning, match=r"part3\.dat: is missing"), read_run(parts[0]) as run:
        assert run.n_samples == 2560


def test_another_run_under_the_name_of_a_part_is_refused(parts):
    write_dat(parts[1], simulate("A", sequences=1), force=True)
    with pytest.raises(BcichainError, match=r"part2\.dat: is named like a part.*rename it"):
        read_run(parts[0])
