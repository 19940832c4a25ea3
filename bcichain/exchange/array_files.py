"""Named arrays from MATLAB and NumPy files. Nothing in them is ever run."""

from __future__ import annotations

import math
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, TYPE_CHECKING, Any

import numpy as np

from bcichain import limits
from bcichain.errors import BcichainError, FormatError
from bcichain.files import StrPath, open_to_read

if TYPE_CHECKING:
    from numpy.typing import NDArray

MATLAB_MAGIC, NPY_MAGIC, NPZ_MAGIC = b"MATLAB", b"\x93NUMPY", b"PK\x03\x04"


def read_mat(path: StrPath, *, most: int = limits.ARRAY_VALUES) -> dict[str, NDArray[Any]]:
    """Read a .mat file of version 4 to 7, whose variables hold at most `most` values each.

    A structure's fields are named `structure.field`. Text comes as an array of its rows.
    """
    from scipy.io import loadmat, whosmat

    with open_to_read(path) as file, _explained(path, "a MATLAB file", "Save it again with save -v7."):
        if b"MATLAB 7.3" in file.read(16):
            raise FormatError(f"{path}: is a MATLAB 7.3 (HDF5) file. Save it again with save -v7.")
        file.seek(0)
        for name, shape, _ in whosmat(file):
            _check_size(f"{path}: {name}", shape, most)
        file.seek(0)
        loaded = {name: value for name, value in loadmat(file).items() if name[:2] != "__"}
        return dict(item for name in loaded for item in _fields(path, name, loaded[name], most))


def _fields(path: StrPath, name: str, value: Any, most: int) -> Iterator[tuple[str, NDArray[Any]]]:
    _check_size(f"{path}: {name}", np.shape(value), most)  # whosmat does not look inside a structure
    array = np.asarray(value.toarray() if hasattr(value, "toarray") else value)
    if array.dtype.names and array.size == 1:
        for field in array.dtype.names:
            yield from _fields(path, f"{name}.{field}", array[field].flat[0], most)
    elif array.dtype == object and array.size and all(_is_word(cell) for cell in array.flat):
        yield name, np.array([str(cell.item()) for cell in array.flat])
    else:
        yield name, array


def _is_word(cell: object) -> bool:
    return isinstance(cell, np.ndarray) and cell.dtype.kind == "U" and cell.size == 1


def read_npy(path: StrPath, *, most: int = limits.ARRAY_VALUES) -> NDArray[Any]:
    """Read a .npy file of at most `most` values. One that holds pickled objects is refused."""
    with open_to_read(path) as file, _explained(path, "a NumPy array", "Save it again with numpy.save."):
        return _array(file, str(path), most)


def read_npz(path: StrPath, *, most: int = limits.ARRAY_VALUES) -> dict[str, NDArray[Any]]:
    """Read a .npz file whose arrays hold at most `most` values in all."""
    arrays: dict[str, NDArray[Any]] = {}
    with (
        open_to_read(path) as file,
        _explained(path, "a NumPy archive", "Save it again with numpy.savez."),
        zipfile.ZipFile(file) as archive,
    ):
        for member in archive.namelist():
            if not member.endswith(".npy"):
                raise FormatError(
                    f"{path}: is a zip file, but not NumPy's. If it is a spreadsheet, save it as CSV."
                )
            name = member.removesuffix(".npy")
            with archive.open(member) as stream:
                arrays[name] = _array(stream, f"{path}: {name}", most)
            most -= arrays[name].size
    return arrays


def _array(file: IO[bytes], place: str, most: int) -> NDArray[Any]:
    npy = np.lib.format
    is_first_version = npy.read_magic(file) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0)(file)
    if dtype.hasobject:
        raise FormatError(
            f"{place}: holds pickled Python objects, which could run code when loaded. "
            "Save plain numbers or text, as in numpy.asarray(weights, dtype=float)."
        )
    _check_size(place, (*shape, math.ceil(dtype.itemsize / 8)), most)
    file.seek(0)
    return npy.read_array(file, allow_pickle=False)


def _check_size(place: str, shape: tuple[int, ...], most: int) -> None:
    if (size := math.prod(map(int, shape))) > most:
        raise FormatError(
            f"{place}: holds {size:,} values, and the limit is {most:,}. Save what is needed on its own."
        )


@contextmanager
def _explained(path: StrPath, kind: str, remedy: str) -> Iterator[None]:
    """The libraries meet a damaged file with errors and warnings of many types."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", UserWarning)
            yield
    except BcichainError:
        raise
    except Exception as error:
        reason = str(error).partition("\n")[0][:200] or type(error).__name__
        raise FormatError(f"{path}: cannot be read as {kind} ({reason}). {remedy}") from error
