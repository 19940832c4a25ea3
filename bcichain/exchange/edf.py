"""Reads EDF, EDF+ and BDF files, among them BCI2000's own and those of PhysioNet's eegmmidb."""

from __future__ import annotations

import re
import warnings
from contextlib import suppress
from datetime import datetime
from decimal import Decimal
from pathlib import Path
from typing import Any

import edfio
import numpy as np

from bcichain.errors import FormatError, listing, warn
from bcichain.exchange import bigp3bci, state_channels
from bcichain.exchange.application import section
from bcichain.exchange.array_files import explained
from bcichain.exchange.channel_types import KINDS
from bcichain.exchange.electrodes import usual_case
from bcichain.exchange.markers import marked_states
from bcichain.exchange.source import (
    Channel,
    Marker,
    Reading,
    Source,
    in_microvolts,
    rounded_rate,
    trigger_markers,
)
from bcichain.files import open_to_read
from bcichain.parameters import Parameters, read_prm

EQUIPMENT = "bcichain"
"""Ends the recording field of an export."""
PADDING = "BAD_ACQ_SKIP"
"""MNE's annotation for the samples that fill up the last record."""

_TRIGGER = re.compile(r"status|trigger|sti ?014|stim .*", re.IGNORECASE)
_MOVEMENTS = {1: ("left fist", "right fist"), 0: ("both fists", "both feet")}


def holds_run(path: Path) -> bool:
    """False for a file of annotations alone, such as a hypnogram."""
    with open_to_read(path) as file:
        head = file.read(256 + 16)
    return not (head[252:256].strip() == b"1" and head[256:].endswith(b"DF Annotations "))


def read(path: Path, reading: Reading) -> Source:
    """Which program wrote the file shows in its signals' transducers."""
    with open_to_read(path) as file, explained(path, "an EDF or BDF file", "Restore it from a copy."):
        head = file.read(256)
        is_bdf = head.startswith(b"\xff")
        file.seek(0)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of a wrong length, which is put into words below
            reader: Any = edfio.read_bdf if is_bdf else edfio.read_edf
            edf = reader(file, header_encoding="latin-1")
            start = _start(edf)
        signals = _at_one_rate(edf.signals, path)
        if (stated := int(head[236:244])) != edf.num_data_records:
            warn(
                f"{path}: holds {edf.num_data_records} whole records, and its header says {stated}, as after "
                "a crash. The whole records are read."
            )
        if edf.reserved[3:5] == "+D" and not edf.is_continuous:
            raise FormatError(
                f"{path}: is an EDF+D file with gaps in time, which a run cannot have. Cut it at the gaps, "
                "for example with EDFbrowser."
            )
        seconds, exact = edf.data_record_duration, signals[0].sampling_frequency
        last_digit = 10.0 ** (len(str(int(seconds))) - 7)
        if b"e" in head[244:252]:  # BCI2000 writes 3.33e-02 where the digits do not fit
            last_digit = 10.0 ** int(Decimal(head[244:252].decode()).as_tuple().exponent) / 2
        source = Source(
            f"{'BDF' if is_bdf else 'EDF'}{'+' * (edf.reserved[3:4] == '+')}",
            rounded_rate(signals[0].samples_per_data_record, seconds, last_digit),
            [],
            markers=[
                Marker(round(onset * exact), round((duration or 0) * exact), text)
                for onset, duration, text in (edf.annotations if edf.num_data_records else ())
            ],
            start=start,
        )
        transducers = {signal.transducer_type for signal in signals}
        if edf.local_recording_identification.endswith(f" {EQUIPMENT}"):
            _own_export(source, signals, path)
        elif bigp3bci.TRANSDUCER in transducers:
            own = {s.label: s.digital for s in signals if s.transducer_type == bigp3bci.TRANSDUCER}
            eeg = [_channel(s) for s in signals if s.label.startswith("EEG_")]
            source.channels = in_microvolts(eeg, str(path))
            bigp3bci.interpret(source, own, str(path))
        elif any(s.transducer_type == "Marker" and s.label == "SourceTime" for s in signals):
            _of_bci2000(source, signals, path)
        else:
            _of_any_program(source, signals, path, reading)
    return source


def _start(edf: Any) -> datetime | None:
    with suppress(ValueError):  # the date is left out, or is no date
        start = datetime.combine(edf.startdate, edf.starttime)
        return None if start == datetime(1985, 1, 1) else start
    return None


def _at_one_rate(signals: Any, path: Path) -> list[Any]:
    """A run has one rate. It is that of the signals that hold most of the samples."""
    sizes = [signal.samples_per_data_record for signal in signals]
    if not sizes:
        raise FormatError(f"{path}: holds annotations only. Give the file that holds the signal.")
    size = max(set(sizes), key=lambda size: size * sizes.count(size))
    if others := [
        f"{s.label} ({s.sampling_frequency:g} Hz)" for s in signals if s.samples_per_data_record != size
    ]:
        warn(f"{path}: these signals have another rate than the rest, and are left out: {listing(others)}.")
    return [signal for signal in signals if signal.samples_per_data_record == size]


def _channel(signal: Any) -> Channel:
    (low, high), (first, last) = signal.physical_range, signal.digital_range
    if low == high or first == last:
        raise ValueError(f"the range of {signal.label} is empty")
    gain = float(f"{(high - low) / (last - first):.13g}")
    name = re.sub(r"^EEG[ _](?=\D)", "", signal.label.strip())
    return Channel(
        name, signal.digital, gain, round(first - low / gain, 6) + 0.0, signal.physical_dimension.strip()
    )


def _parameters_in(path: Path) -> Parameters | None:
    """A run's header, if that file is there and holds one. Weights of the same name do not count."""
    try:
        path.open("rb").close()  # an archive's replay notes the attempt, and is redone if the file appears
    except FileNotFoundError:
        return None
    parameters = read_prm(path)
    return parameters if "SampleBlockSize" in parameters and "SourceCh" in parameters else None


def _of_bci2000(source: Source, signals: list[Any], path: Path) -> None:
    source.format = "BCI2000's EDF"
    source.channels = [_channel(s) for s in signals if s.transducer_type != "Marker"]
    source.states = state_channels.unsigned(
        (s.label, s.digital) for s in signals if s.transducer_type == "Marker"
    )
    for channel in source.channels:
        channel.offset = -round(channel.offset)  # BCI2000 writes it with the wrong sign, to six digits
    if parameters := _parameters_in(beside := path.with_suffix(".prm")):
        source.adopt(parameters, str(beside), is_raw=True)
    else:
        source.channels = in_microvolts(source.channels, str(path))
        warn(
            f"{path}: BCI2000's EDF files hold no parameters, and no {beside.name} with those of this run "
            "lies beside it. They are worked out from the states, and the weights are unknown."
        )


def _own_export(source: Source, signals: list[Any], path: Path) -> None:
    is_padded = bool(source.markers) and source.markers[-1].label == PADDING
    samples = source.markers.pop().sample if is_padded else None
    halves = []
    for signal in signals:
        if signal.transducer_type.startswith(state_channels.TITLE):
            halves.append((signal.transducer_type, signal.digital[:samples].astype(np.int32) + 2**15))
        else:
            channel, kind = _channel(signal), signal.transducer_type.lower()
            channel.stored, channel.kind = channel.stored[:samples], kind if kind in KINDS else ""
            channel.name = channel.name.removeprefix(f"{kind.upper()} ")
            source.channels.append(channel)
    source.states, source.bits = state_channels.joined(halves)
    if parameters := _parameters_in(beside := Path(f"{path}.prm")):
        source.adopt(parameters, str(beside), is_raw=False)


def _of_any_program(source: Source, signals: list[Any], path: Path, reading: Reading) -> None:
    for signal in signals:
        if signal.label.lower() == "status" and source.format.startswith("BDF"):
            source.triggers += trigger_markers(signal.digital & 0xFFFF)  # above lie BioSemi's own flags
        elif _TRIGGER.fullmatch(signal.label) and np.mean(np.diff(signal.digital, prepend=0) != 0) < 0.25:
            source.triggers += trigger_markers(np.rint(signal.data).astype(np.int64))
        else:  # a trigger that never holds still was recorded as a voltage
            source.channels.append(_channel(signal))
    source.channels = in_microvolts(source.channels, str(path))
    labels = {marker.label for marker in source.markers}
    if labels and labels <= {"T0", "T1", "T2"} and any(c.name.endswith(".") for c in source.channels):
        _of_eegmmidb(source, path, reading)


def _of_eegmmidb(source: Source, path: Path, reading: Reading) -> None:
    """`T1` and `T2` are the two tasks, and `T0` is rest. What the tasks were depends on the run's number."""
    source.format = "eegmmidb (EDF+)"
    for channel in source.channels:
        channel.name = usual_case(channel.name.rstrip("."))
    trials = {m.label: int(m.label[1]) for m in source.markers if m.label != "T0"}
    if reading.maps_markers:
        return
    source.states = {"TargetCode": np.zeros(source.samples, np.uint8)}
    if trials:
        source.states = marked_states(source, Reading.of(trials=trials), str(path))
    if (match := re.fullmatch(r"S[0-9]{3}R(0[3-9]|1[0-4])", path.stem)) is not None:
        run = int(match[1])
        tasks = [f"{'moved' if run % 2 else 'imagined'} {part}" for part in _MOVEMENTS[(run + 1) % 4 < 2]]
        source.parameters = Parameters(section("Application", {"TargetNames": tasks}))
