"""A run as NumPy's .npz file, in layout 1."""

from __future__ import annotations

import zipfile
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

import numpy as np

from bcichain.bci2000_io import Recording
from bcichain.errors import FormatError
from bcichain.exchange.array_files import explained, read_npz
from bcichain.exchange.events import Event, event_table
from bcichain.exchange.source import Channel, Reading, Source
from bcichain.parameters import Parameters, format_parameter

if TYPE_CHECKING:
    from numpy.typing import NDArray

LAYOUT = 1
"""The value of `bcichain_export`, in .npz and .mat files."""


def write_npz(file: BinaryIO, run: Recording, events: list[Event]) -> None:
    """The signal goes piece by piece, which is why it is stored in column order."""
    arrays: dict[str, Any] = {
        "bcichain_export": LAYOUT,
        "sampling_rate": run.sampling_rate,
        "channel_names": run.channel_names,
        "events": event_table(events),
        "parameters": "".join(f"{format_parameter(parameter)}\n" for parameter in run.parameters.stored()),
    }
    with zipfile.ZipFile(file, "w") as archive:
        with archive.open("signal.npy", "w", force_zip64=True) as member:
            header = {"descr": "<f8", "fortran_order": True, "shape": (run.n_channels, run.n_samples)}
            np.lib.format.write_array_header_1_0(member, header)
            for first, piece in run.pieces():
                member.write(run.read(first, first + len(piece)).astype("<f8").tobytes(order="F"))
        for name in (*arrays, *(f"states/{state}" for state in run.states)):
            array = arrays[name] if name in arrays else state_values(run, name.removeprefix("states/"))
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.asarray(array), allow_pickle=False)


def state_values(run: Recording, name: str) -> NDArray[Any]:
    """Decoded without being kept, so that many states take the memory of one."""
    samples, values = run.state_changes(name)
    kind = np.int32 if values.max(initial=0) < 2**31 else np.int64
    return np.repeat(values.astype(kind), np.diff(samples, append=run.n_samples))


def read(path: Path, reading: Reading) -> Source:
    """Read what `write_npz` wrote."""
    arrays = read_npz(path)
    if not np.array_equal(arrays.get("bcichain_export", 0), LAYOUT):
        raise FormatError(
            f"{path}: holds NumPy arrays, but is no run that this bcichain exports. To make a .dat file from "
            "arrays, use bcichain.Recording and write_dat."
        )
    with explained(path, "an exported run", "Export it again."):
        states = {key.removeprefix("states/"): a for key, a in arrays.items() if key.startswith("states/")}
        channels = [Channel("", row) for row in arrays["signal"]]
        source = Source("bcichain's .npz", float(arrays["sampling_rate"]), channels, states)
        lines = filter(None, str(arrays["parameters"]).split("\n"))
        source.adopt(Parameters(lines), str(path), is_raw=False)
    return source
