"""MATLAB files of version 7.3, which are HDF5 files. MATLAB stores each array with its axes reversed."""

from __future__ import annotations

from collections.abc import Callable
from typing import IO, Any

import numpy as np

from bcichain import limits
from bcichain.errors import require

_NUMBERS = {"double", "single", "logical", *(f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64))}
_KNOWN = {*_NUMBERS, "char", "cell", "struct", "canonical empty", ""}


def classes(file: IO[bytes]) -> dict[str, str]:
    """The class of each variable."""
    with require("h5py", extra="hdf5").File(file, "r") as root:
        return {name: _class(node) for name, node in _members(root).items()}


def read(file: IO[bytes], check: Callable[[str, tuple[int, ...]], None]) -> dict[str, Any]:
    """The variables, as `read_mat_tree` gives them. `check` is shown each array's shape before it is read."""
    h5py = require("h5py", extra="hdf5")
    seen: dict[Any, Any] = {}

    def value(node: Any, name: str, depth: int) -> Any:
        if depth > 2 * limits.MATRIX_NESTING:
            raise ValueError(f"{name} is nested too deeply")
        if node.id not in seen:  # many cells can refer to one value
            seen[node.id] = (group if isinstance(node, h5py.Group) else array)(node, name, depth + 1)
        return seen[node.id]

    def group(node: Any, name: str, depth: int) -> Any:
        members = _members(node)
        fields = {key: value(inner, f"{name}.{key}".lstrip("."), depth) for key, inner in members.items()}
        if "MATLAB_sparse" in node.attrs:
            check(name, shape := (int(node.attrs["MATLAB_sparse"]), len(fields["jc"]) - 1))
            dense, columns = np.zeros(shape), np.repeat(range(shape[1]), np.diff(fields["jc"].astype(int)))
            dense[fields.get("ir", np.zeros(0, int)), columns] = fields.get("data", 0)
            return dense
        if _class(node) != "struct" or not members or any(map(_class, members.values())):
            return fields
        # In an array of structures, each field is an array of references that has no class.
        cells = np.empty(next(iter(fields.values())).shape, object)
        for index in np.ndindex(cells.shape):
            cells[index] = {key: field[index] for key, field in fields.items()}
        return cells

    def array(node: Any, name: str, depth: int) -> Any:
        if node.external or node.is_virtual:
            raise ValueError(f"{name} is stored in another file")
        check(name, node.shape)
        kind, values = _class(node), np.asarray(node[()]).T
        if node.attrs.get("MATLAB_empty") or kind not in _KNOWN:
            return (
                np.zeros(0, "U1") if kind == "char" else np.zeros((0, 0), object if kind == "cell" else float)
            )
        if kind == "char":
            return np.array([row.astype("<u2").tobytes().decode("utf-16-le", "replace") for row in values])
        if values.dtype.names:
            return values["real"] + 1j * values["imag"]
        if values.dtype != object:
            return values
        cells = np.empty(values.shape, object)
        for index in np.ndindex(values.shape):
            cells[index] = value(node.file[values[index]], name, depth)
        return cells

    with h5py.File(file, "r") as root:
        return group(root, "", 0)


def _members(node: Any) -> dict[str, Any]:
    """What lies in a group itself. Links to other files are not followed, and objects are passed over."""
    own = [key for key in node if key[0] != "#" and type(node.get(key, getlink=True)).__name__ == "HardLink"]
    return {key: node[key] for key in own if _class(node[key]) in _KNOWN}


def _class(node: Any) -> str:
    kind = node.attrs.get("MATLAB_class", "")
    return kind.decode("latin-1") if isinstance(kind, bytes) else str(kind)
