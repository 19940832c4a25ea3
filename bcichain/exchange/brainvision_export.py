"""Writes BrainVision's three files, the signal piece by piece. pybv would hold the whole run in memory."""

from __future__ import annotations

from contextlib import ExitStack
from pathlib import Path

import numpy as np

from bcichain.bci2000_io import Recording
from bcichain.bci2000_io.recording import unique_labels
from bcichain.exchange import state_channels
from bcichain.exchange.brainvision import PARAMETER_LINE, TYPE_LINE
from bcichain.exchange.events import Event, start_time
from bcichain.exchange.privacy import without_personal
from bcichain.files import atomic_write
from bcichain.parameters import format_parameter
from bcichain.text import printable


def files_of(header: Path) -> tuple[Path, Path, Path]:
    """The header, the markers and the signal."""
    return header, header.with_suffix(".vmrk"), header.with_suffix(".eeg")


def write_brainvision(path: Path, run: Recording, events: list[Event], kinds: list[str]) -> None:
    """The values are float32, with each channel's gain as its resolution. The states follow the channels."""
    states, calibration = state_channels.split(run), run.calibration
    _, marker_file, signal_file = files_of(path)
    common = ["", "[Common Infos]", "Codepage=UTF-8", f"DataFile={signal_file.name}"]
    names = unique_labels([*run.channel_names, *(state.label for state in states)])
    scales = [*(f"{float(gain)!r},µV" for gain in calibration.gains), *["1,n/a"] * len(states)]
    header = [
        "Brain Vision Data Exchange Header File Version 1.0",
        *common,
        f"MarkerFile={marker_file.name}",
        "DataFormat=BINARY",
        "DataOrientation=MULTIPLEXED",
        f"NumberOfChannels={len(names)}",
        f"SamplingInterval={1e6 / run.sampling_rate!r}",
        *("", "[Binary Infos]", "BinaryFormat=IEEE_FLOAT_32", "", "[Channel Infos]"),
        *(f"Ch{at + 1}={_escaped(name)},,{scales[at]}" for at, name in enumerate(names)),
        *("", "[Comment]", TYPE_LINE + " ".join(kinds)),
        *(state.description for state in states),
        *(
            PARAMETER_LINE + format_parameter(parameter)
            for parameter in without_personal(run.parameters, keeps_date=False).stored()
        ),
    ]
    date = f",{start:%Y%m%d%H%M%S}000000" if (start := start_time(run)) else ""
    entries = [f"New Segment,,1,1,0{date}"]
    entries += [f"Stimulus,{_escaped(event.label)},{event.sample + 1},{event.length},0" for event in events]
    markers = [
        "Brain Vision Data Exchange Marker File, Version 1.0",
        *(*common, "", "[Marker Infos]"),
        *(f"Mk{number}={entry}" for number, entry in enumerate(entries, 1)),
    ]
    with ExitStack() as stack:  # the header takes its place last, once the other two are there
        for target, lines in ((path, header), (marker_file, markers)):
            stack.enter_context(atomic_write(target)).write("\r\n".join([*lines, ""]).encode("utf-8"))
        file = stack.enter_context(atomic_write(signal_file))
        for _, piece in run.pieces():
            values = [
                piece["raw"] - np.array(calibration.offsets),
                *(state.values(piece) for state in states),
            ]
            file.write(np.column_stack(values).astype("<f4").tobytes())


def _escaped(text: str) -> str:
    return printable(text).replace(",", r"\1")
