import numpy as np
import pytest
from scipy.io import savemat
from scipy.sparse import csc_matrix

from bcichain.errors import FormatError
from bcichain.exchange.array_files import read_mat


@pytest.mark.parametrize("kind", [np.asarray, csc_matrix])
def test_the_limit_holds_for_the_fields_of_a_structure(tmp_path, kind):
    savemat(tmp_path / "w.mat", {"model": {"weights": kind(np.eye(4))}})
    assert read_mat(tmp_path / "w.mat", most=16)["model.weights"].tolist() == np.eye(4).tolist()
    with pytest.raises(FormatError, match=r"model\.weights: holds 16 values, and the limit is 15"):
        read_mat(tmp_path / "w.mat", most=15)
