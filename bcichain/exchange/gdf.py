"""Reads the GDF 2 files that BCI2000 writes, which hold all parameters. MNE reads those of other programs."""

from __future__ import annotations

import struct
from pathlib import Path

import numpy as np

from bcichain.errors import warn
from bcichain.exchange import state_channels
from bcichain.exchange.array_files import explained
from bcichain.exchange.source import Channel, Reading, Source
from bcichain.files import decode_bytes, open_to_read
from bcichain.parameters import Parameters
from bcichain.parameters.grammar import parse_lines

_BLOCK = 256
_PARAMETERS_TAG = 2
_TYPES = {3: "<i2", 5: "<i4", 16: "<f4"}


def read(path: Path, reading: Reading) -> Source:
    """The table of events is passed over: the states say the same, and to the sample."""
    with open_to_read(path) as file, explained(path, "a GDF file", "Restore it from a copy."):
        head = file.read(_BLOCK)
        [blocks] = struct.unpack_from("<H", head, 184)
        stated, size, rate, count = struct.unpack_from("<qIIH", head, 236)
        table = file.read(_BLOCK * count)
        tagged = file.read(_BLOCK * max(blocks - 1 - count, 0))
        if not head.startswith(b"GDF 2") or tagged[:1] != bytes([_PARAMETERS_TAG]):
            from bcichain.exchange import mne_raw

            return mne_raw.read_with("read_raw_gdf", path, "GDF")
        lines = tagged[4 : 4 + int.from_bytes(tagged[1:4], "little")].rstrip(b"\0").splitlines()
        parameters = Parameters(parse_lines((f"{path}:{n}", line) for n, line in enumerate(lines, 1)))

        def texts(place: int, width: int) -> list[str]:
            return [
                decode_bytes(t).strip(" \0") for t in np.frombuffer(table, f"S{width}", count, place * count)
            ]

        sizes, types = np.frombuffer(table, "<u4", 2 * count, 216 * count).reshape(2, count).tolist()
        if set(sizes) != {size} or not set(types) <= set(_TYPES):
            raise ValueError("its channels are not laid out as BCI2000 does it")
        record = np.dtype([(str(at), _TYPES[kind], (size,)) for at, kind in enumerate(types)])
        data = file.read()
        whole = len(data) // record.itemsize
        if not 0 <= stated <= whole:
            warn(f"{path}: did not end properly, as after a crash. Its {whole} whole blocks are read.")
        records = np.frombuffer(data, record, stated if 0 <= stated <= whole else whole)
        source, states = Source("BCI2000's GDF", rate, []), []
        for at, (label, transducer) in enumerate(zip(texts(0, 16), texts(16, 80), strict=True)):
            if transducer == "Marker":
                states.append((label, records[str(at)].ravel()))
            else:
                source.channels.append(Channel(label, records[str(at)].ravel()))
    source.states = state_channels.unsigned(states)
    source.adopt(parameters, str(path), is_raw=True)
    return source
