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
from bcichain.errors import BcichainError, FormatError, MissingExtraError
from bcichain.files import StrPath, open_to_read

if TYPE_CHECKING:
    from numpy.typing import NDArray

MATLAB_MAGIC, NPY_MAGIC, NPZ_MAGIC = b"MATLAB", b"\x93NUMPY", b"PK\x03\x04"


def read_mat(path: StrPath, *, most: int = limits.ARRAY_VALUES) -> dict[str, NDArray[Any]]:
    """Read a .mat file of version 4 to 7.3, whose variables hold at most `most` values each.

    A structure's fields are named `structure.field`. Text comes as an array of its rows.
    """
    return dict(_fields("", read_mat_tree(path, most=most)))


def _fields(name: str, value: Any) -> Iterator[tuple[str, NDArray[Any]]]:
    if isinstance(value, dict):
        for field, inner in value.items():
            yield from _fields(f"{name}.{field}" if name else field, inner)
    elif value.dtype == object and value.size and all(_is_word(cell) for cell in value.flat):
        yield name, np.array([str(cell.item()) for cell in value.flat])
    else:
        yield name, value


def read_mat_tree(path: StrPath, *, most: int = limits.ARRAY_VALUES) -> dict[str, Any]:
    """Like `read_mat`, but a structure is a dictionary, and a cell array is an array of objects.

    MATLAB's objects, such as text in double quotes, are passed over.
    """
    from scipy.io import loadmat

    with _mat_file(path) as (file, is_hdf5):
        if is_hdf5:
            from bcichain.exchange import mat73

            return mat73.read(file, lambda name, shape: _check_size(f"{path}: {name}", shape, most))
        for name, shape, _ in _listed(file):
            _check_size(f"{path}: {name}", shape, most)
        warnings.filterwarnings("ignore", 'Duplicate variable name "None"')  # SciPy's name for any object
        loaded = {name: value for name, value in loadmat(file).items() if name[:2] != "__"}
        return {
            name: _tree(f"{path}: {name}", value, most)
            for name, value in loaded.items()
            if type(value).__name__ != "MatlabOpaque"
        }


def mat_names(path: StrPath) -> dict[str, str]:
    """The class of each variable, such as `struct`. Their values are mostly not read."""
    with _mat_file(path) as (file, is_hdf5):
        if is_hdf5:
            from bcichain.exchange import mat73

            return mat73.classes(file)
        if listed := _listed(file):
            return {name: kind for name, _, kind in listed}
    variables = read_mat_tree(path)
    return {name: "struct" if isinstance(value, dict) else "cell" for name, value in variables.items()}


def texts_of(value: NDArray[Any]) -> list[str]:
    """The rows of a MATLAB text, or the cells of a cell array of texts."""
    if value.dtype == object:
        return ["".join(texts_of(cell)) for cell in value.flat]
    return [str(row).rstrip() if value.size > 1 else str(row) for row in value.flat]


@contextmanager
def _mat_file(path: StrPath) -> Iterator[tuple[IO[bytes], bool]]:
    with open_to_read(path) as file, _strictly(path, "a MATLAB file", "Save it again with save -v7."):
        head = file.read(128)
        file.seek(0)
        yield file, head.startswith(b"MATLAB 7.3") or head[124:] in (b"\0\2IM", b"\2\0MI")


def _listed(file: IO[bytes]) -> list[tuple[str, tuple[int, ...], str]]:
    from scipy.io import whosmat

    try:
        return whosmat(file)
    except TypeError:  # it cannot list a file that holds an object
        return []
    finally:
        file.seek(0)


def _tree(place: str, value: Any, most: int) -> Any:
    _check_size(place, np.shape(value), most)  # whosmat does not look inside a structure
    array = np.asarray(value.toarray() if hasattr(value, "toarray") else value)
    if not array.dtype.names and array.dtype != object:
        return array
    cells = np.empty(array.shape, object)
    for index in np.ndindex(array.shape):
        if array.dtype.names:
            cells[index] = {f: _tree(f"{place}.{f}", array[index][f], most) for f in array.dtype.names}
        else:
            cells[index] = np.zeros(0) if array[index] is None else _tree(place, array[index], most)
    return cells.flat[0] if array.dtype.names and array.size == 1 else cells


def _is_word(cell: object) -> bool:
    return isinstance(cell, np.ndarray) and cell.dtype.kind == "U" and cell.size == 1


def read_npy(path: StrPath, *, most: int = limits.ARRAY_VALUES) -> NDArray[Any]:
    """Read a .npy file of at most `most` values. One that holds pickled objects is refused."""
    with open_to_read(path) as file, _strictly(path, "a NumPy array", "Save it again with numpy.save."):
        return _array(file, str(path), most)


def read_npz(path: StrPath, *, most: int = limits.ARRAY_VALUES) -> dict[str, NDArray[Any]]:
    """Read a .npz file whose arrays hold at most `most` values in all."""
    arrays: dict[str, NDArray[Any]] = {}
    with (
        open_to_read(path) as file,
        _strictly(path, "a NumPy archive", "Save it again with numpy.savez."),
        zipfile.ZipFile(file) as archive,
    ):
        for member in archive.namelist():
            if not member.endswith(".npy") and str(path).lower().endswith(".model.npz"):
                raise FormatError(f"{path}: is a model file. Give the .prm file that was written with it.")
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
def _strictly(path: StrPath, kind: str, remedy: str) -> Iterator[None]:
    """SciPy and NumPy merely warn of some damage."""
    with explained(path, kind, remedy), warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        yield


@contextmanager
def explained(path: StrPath, kind: str, remedy: str) -> Iterator[None]:
    """The libraries meet a damaged file with errors of many types."""
    try:
        yield
    except MissingExtraError as error:
        raise MissingExtraError(f"{path}: cannot be read as {kind} here. {error}") from error
    except (BcichainError, MemoryError):
        raise
    except Exception as error:
        reason = str(error).partition("\n")[0][:200] or type(error).__name__
        raise FormatError(f"{path}: cannot be read as {kind} ({reason}). {remedy}") from error
