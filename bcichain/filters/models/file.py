"""The model file: a NumPy .npz archive of plain arrays, with `model.json` to say what they are."""

from __future__ import annotations

import dataclasses
import hashlib
import io
import json
import os
import zipfile
import zlib
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from bcichain import limits
from bcichain.errors import FormatError, quoted
from bcichain.files import StrPath, atomic_write, open_to_read
from bcichain.filters.models.model import Model
from bcichain.filters.models.steps import STEPS, Step
from bcichain.parameters import Parameter, format_parameter

SUFFIX = ".model.npz"
VERSION = 1
_INDEX = "model.json"
_INDEX_BYTES = 2**22


_T = TypeVar("_T")
_Read = Callable[[str], NDArray[Any]]


class Kind(NamedTuple):
    """A format that is stored in this way, and the command that writes it."""

    name: str
    version: int
    writer: str


_MODEL = Kind("bcichain model", VERSION, "bcichain train")


class _NewerFormat(FormatError):
    pass


def pack(kind: Kind, index: dict[str, Any], arrays: Mapping[str, NDArray[Any]]) -> bytes:
    """The content of a file. Equal values give equal bytes."""
    header = {"format": kind.name, "version": kind.version, **index}
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr(zipfile.ZipInfo(_INDEX), json.dumps(header, indent=1).encode("ascii"))
        for name, value in arrays.items():
            stream = io.BytesIO()
            np.save(stream, np.asarray(value, order="C"), allow_pickle=False)
            archive.writestr(zipfile.ZipInfo(f"{name}.npy"), stream.getvalue())
    if content.tell() > limits.MODEL_BYTES:
        raise FormatError(
            f"The model takes more than the limit of {limits.MODEL_BYTES >> 20} MB. "
            "Train on fewer channels or wider bins."
        )
    return content.getvalue()


def model_bytes(model: Model) -> bytes:
    """The content of a model's file."""
    arrays, steps = {}, []
    for number, step in enumerate(model.steps):
        kind = type(step).__name__
        if STEPS.get(kind) is not type(step):
            raise FormatError(f"A model file cannot hold a {kind} step. Use {', '.join(STEPS)}.")
        entry = {"step": kind}
        for name, value in vars(step).items():
            if isinstance(value, np.ndarray):
                arrays[f"{number}.{name}"] = np.ascontiguousarray(value)
            else:
                entry[name] = value
        steps.append(entry)
    index = {
        "channels": list(model.channels),
        "samples": model.samples,
        "sampling_rate": float(model.sampling_rate),
        "steps": steps,
    }
    return pack(_MODEL, index, arrays)


def checksum(data: bytes) -> str:
    """The value of ModelChecksum for a file with this content."""
    return hashlib.sha256(data).hexdigest()


def model_lines(path: StrPath, data: bytes) -> list[str]:
    """The parameter lines that name the file at `path`, whose content is `data`."""
    return [
        format_parameter(Parameter.of(name, value, comment=comment))
        for name, value, comment in (
            ("ModelFile", os.path.abspath(path), "model for bcichain's ModelClassifier (inputfile)"),
            ("ModelChecksum", checksum(data), "SHA-256 of the model file"),
        )
    ]


def write_model(path: StrPath, model: Model) -> list[str]:
    """Write a model whole or not at all, and return the parameter lines that name it."""
    data = model_bytes(model)
    with atomic_write(path) as file:
        file.write(data)
    return model_lines(path, data)


def read_model_bytes(path: StrPath) -> bytes:
    """The content of a model file, unless it is past the limit."""
    with open_to_read(path) as file:
        size = os.fstat(file.fileno()).st_size
        if size > limits.MODEL_BYTES:
            raise FormatError(
                f"{path}: is larger than {limits.MODEL_BYTES >> 20} MB, the limit for a model. "
                "Check that this is the file you meant."
            )
        return file.read(size)


def parse_model(data: bytes, source: StrPath) -> Model:
    """The model in a file's content."""
    return unpack(_MODEL, data, source, _model)


def unpack(kind: Kind, data: bytes, source: StrPath, parse: Callable[[dict[str, Any], _Read], _T]) -> _T:
    """Give `parse` a file's index, and a function that reads its arrays. Nothing is executed or unpickled."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            return parse(_index(archive, kind), lambda name: _array(_member(archive, f"{name}.npy")))
    except _NewerFormat as error:
        raise FormatError(f"{source}: {error}. Update bcichain, or train again with this one.") from None
    except FormatError as error:
        problem = str(error)
    except (
        *(zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, SyntaxError),
        *(ValueError, TypeError, LookupError, OverflowError),
    ):
        problem = "it is damaged, or another kind of file"
    raise FormatError(
        f"{source}: is not a usable {kind.name}: {problem}. "
        f"Copy the {SUFFIX} file that `{kind.writer}` wrote, or train again."
    )


def _index(archive: zipfile.ZipFile, kind: Kind) -> dict[str, Any]:
    members = archive.infolist()
    if (
        sum(member.file_size for member in members) > limits.MODEL_BYTES
        or archive.getinfo(_INDEX).file_size > _INDEX_BYTES
    ):
        raise FormatError(f"it unpacks to more than the limit of {limits.MODEL_BYTES >> 20} MB")
    if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in members):
        raise FormatError("it is packed by another method than NumPy's")
    index = json.loads(_member(archive, _INDEX))
    if index["format"] != kind.name:
        raise FormatError(f"its {_INDEX} names another format")
    if index["version"] != kind.version:
        raise _NewerFormat(
            f"has format version {quoted(str(index['version']))}, but only {kind.version} is known"
        )
    return dict(index)


def _model(index: dict[str, Any], read: _Read) -> Model:
    steps = tuple(_step(read, number, entry) for number, entry in enumerate(index["steps"]))
    return Model(steps, tuple(index["channels"]), index["samples"], float(index["sampling_rate"]))


def _step(read: _Read, number: int, entry: dict[str, Any]) -> Step:
    if entry["step"] not in STEPS:
        raise _NewerFormat(f"has a step of the unknown kind {quoted(str(entry['step']))}")
    kind = STEPS[entry["step"]]
    names = [field.name for field in dataclasses.fields(kind)]
    return kind(*(entry[n] if n in entry else read(f"{number}.{n}") for n in names))


def _member(archive: zipfile.ZipFile, name: str) -> bytes:
    with archive.open(name) as file:
        return file.read(archive.getinfo(name).file_size)


def _array(data: bytes) -> NDArray[Any]:
    """Read .npy content in place: `np.load` would first allocate whatever shape the header claims."""
    stream = io.BytesIO(data)
    npy.read_magic(stream)
    try:
        shape, fortran, dtype = npy.read_array_header_1_0(stream)
    except Exception as error:  # NumPy's header parser lets errors of many kinds through
        raise FormatError("one of its arrays has a damaged header") from error
    if dtype.kind not in "biuf":
        raise FormatError("it holds objects or text where numbers belong")
    return np.frombuffer(data, dtype, offset=stream.tell()).reshape(shape, order="F" if fortran else "C")
