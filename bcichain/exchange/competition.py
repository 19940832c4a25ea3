"""The speller runs of the BCI Competitions, as present-day BCI2000 recordings.

They were recorded with BCI2000 version 1 at the Wadsworth Center, and published as MATLAB files: data set
IIb of Competition II, and data set II of Competition III.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from bcichain.bci2000_io.recording import Recording
from bcichain.bci2000_io.state_intervals import stretches
from bcichain.errors import ConfigurationError, FormatError, listing, quoted
from bcichain.exchange.array_files import read_mat
from bcichain.exchange.electrodes import eloc_beside, read_eloc
from bcichain.files import StrPath, is_recording
from bcichain.parameters import Parameter

if TYPE_CHECKING:
    from numpy.typing import NDArray

    _States = dict[str, NDArray[np.int64]]

SAMPLING_RATE = 240.0

_SYMBOLS = "ABCDEFGHIJKLMNOPQRSTUVWXYZ123456789_"
_SIDE = 6
_BLOCK_SIZE = 6
_PRE_SEQUENCE, _SEQUENCE, _POST_SEQUENCE = 1, 2, 3
_SELECTIONS = ("SelectedTarget", "SelectedRow", "SelectedColumn")
_STATES = (
    *("StimulusCode", "StimulusType", "PhaseInSequence", "Flashing", "SourceTime", "StimulusTime"),
    *("StimulusCodeRes", "StimulusTypeRes", *_SELECTIONS),
)


def read_competition(
    path: StrPath,
    *,
    eloc: StrPath | None = None,
    text: str | None = None,
    gain: float = 1.0,
    sampling_rate: float = SAMPLING_RATE,
) -> Recording:
    """Read a BCI Competition speller run from its .mat file, as BCI2000 would record it today.

    Stimulus codes 1 to 6 become the rows, `Flashing` becomes `StimulusBegin`, and the header describes the
    matrix and the timing. The stored values stay as they are.

    Parameters
    ----------
    eloc
        A file of channel names. The default is `eloc64.txt` beside the run, if there is one.
    text
        What the user spelled, for a run without `StimulusType`.
    gain
        Microvolts per stored unit, which the files do not state.
    sampling_rate
        In hertz, which the files do not state either.
    """
    if not (0 < gain < np.inf and 0 < sampling_rate < np.inf):
        raise ConfigurationError("The gain and the sampling rate must be above zero. Correct them.")
    signal, old, stated_text = _read_run(path)
    states, onsets, letters = _modern_states(old, path)
    block_size = _block_size(states, onsets)
    states["StimulusBegin"] = np.zeros_like(states["StimulusCode"])
    states["StimulusBegin"][onsets[:, None] + np.arange(block_size)] = 1
    for name in set(_SELECTIONS) & set(states):
        states[name] = _selection_pulses(states[name], states["PhaseInSequence"], block_size)
    spelled = _label(states, onsets, letters, stated_text if text is None else text, path)
    whole = signal.dtype.kind in "iu" and np.can_cast(signal.dtype, np.int32)
    return Recording(
        signal.T * float(gain) if whole else signal.T.astype(np.float64) * gain,
        sampling_rate,
        states=states,
        channel_names=_channel_names(path, eloc, signal.shape[1]),
        parameters=_header(states, onsets, letters, spelled, signal.shape[1], 1000 / sampling_rate),
        block_size=block_size,
        data_format="float32" if not whole else "int16" if np.can_cast(signal.dtype, np.int16) else "int32",
        gains=gain,
    )


def _read_run(path: StrPath) -> tuple[NDArray[Any], _States, str | None]:
    """Return the signal, (samples, channels), the states under their old names, and the text if stated."""
    if is_recording(path):
        raise FormatError(f"{path}: is a BCI2000 recording already. Use it as it is.")
    found = read_mat(path)
    if "bcichain_export" in found:
        raise FormatError(f"{path}: was exported from a .dat file, and is no competition run. Use that file.")
    arrays = {name.lower(): array for name, array in found.items()}
    if missing := [name for name in ("signal", "StimulusCode", "Flashing") if name.lower() not in arrays]:
        raise FormatError(
            f"{path}: is not a speller run of the BCI Competitions: it lacks {listing(missing)}, and holds "
            f"{listing(found)}.\nTo make a .dat file from other arrays, use bcichain.Recording and write_dat."
        )
    signal = arrays["signal"]
    if signal.dtype.kind not in "iuf" or signal.ndim not in (2, 3) or not signal.size:
        raise FormatError(f"{path}: signal is no table of numbers. Give it as samples by channels.")
    shape = signal.shape[:-1]
    states = {
        name: _state(path, name, arrays[name.lower()], shape) for name in _STATES if name.lower() in arrays
    }
    if signal.ndim == 3:
        states["PhaseInSequence"] = _phases_of_letters(states["Flashing"].reshape(shape))
    elif "PhaseInSequence" not in states:
        raise FormatError(f"{path}: lacks PhaseInSequence, which divides the letters. Use the original file.")
    text = "".join(map(str, arrays["targetchar"].flat)) if "targetchar" in arrays else None
    return signal.reshape(-1, signal.shape[-1]), states, text


def _state(path: StrPath, name: str, values: NDArray[Any], shape: tuple[int, ...]) -> NDArray[np.int64]:
    if [size for size in values.shape if size != 1] != [size for size in shape if size != 1]:
        raise FormatError(
            f"{path}: {name} has the shape {values.shape}, but the signal has {' x '.join(map(str, shape))} "
            "samples. Give each state a value for each sample, and the signal its channels last."
        )
    if values.dtype.kind not in "biuf" or not np.all(
        (values >= 0) & (values < 2**16) & (np.rint(values) == values)
    ):
        raise FormatError(f"{path}: {name} must hold whole numbers from 0 to 65535. Use the original file.")
    return values.astype(np.int64).ravel()


def _phases_of_letters(flashing: NDArray[np.int64]) -> NDArray[np.int64]:
    """Competition III cuts out each letter, (letters, samples), from its first flash to past its last."""
    later = np.cumsum(flashing[:, ::-1], axis=1)[:, ::-1]
    return np.where(later > 0, _SEQUENCE, _POST_SEQUENCE).ravel()


def _modern_states(old: _States, path: StrPath) -> tuple[_States, NDArray[np.intp], NDArray[np.intp]]:
    """Return the states with rows-first codes, each flash's first sample, and its letter from 0."""
    states = dict(old)
    is_lit = states.pop("Flashing") > 0
    states["StimulusCode"] = states["StimulusCode"] * is_lit
    states["StimulusType"] = states.get("StimulusType", 0) * is_lit.astype(np.int64)
    for name in {"StimulusCode", "StimulusCodeRes"} & set(states):
        if (codes := states[name]).max() > 2 * _SIDE:
            raise FormatError(
                f"{path}: {name} goes up to {codes.max()}, but the competitions' speller has the codes 1 to "
                f"{2 * _SIDE}. For another speller, use bcichain.Recording and write_dat."
            )
        states[name] = np.where(codes > _SIDE, codes - _SIDE, np.where(codes > 0, codes + _SIDE, 0))
    codes = states["StimulusCode"]
    onsets = stretches(codes)[0]
    if not len(onsets):
        raise FormatError(f"{path}: holds no flash. Check Flashing and StimulusCode.")
    # A run opens with a block of the states that the run before it left behind.
    phases = states["PhaseInSequence"] = states["PhaseInSequence"].copy()
    opening = phases[: onsets[0]]
    opening[opening == _POST_SEQUENCE] = 0
    pauses = stretches(phases == _POST_SEQUENCE)[0]
    return states, onsets, np.unique(np.searchsorted(pauses, onsets), return_inverse=True)[1]


def _block_size(states: _States, onsets: NDArray[np.intp]) -> int:
    """BCI2000 reads a flash's code at the start of its block, so every flash has to begin there."""
    changes = [np.flatnonzero(np.diff(states[name])) + 1 for name in ("StimulusCode", "PhaseInSequence")]
    return int(np.gcd.reduce(np.concatenate([[_BLOCK_SIZE, len(states["StimulusCode"])], onsets, *changes])))


def _selection_pulses(held: NDArray[np.int64], phases: NDArray[np.int64], block: int) -> NDArray[np.int64]:
    """Version 1 selected at the end of the pause and kept the value, which hides a letter selected twice."""
    pulses = np.zeros_like(held)
    starts, stops = stretches(phases == _POST_SEQUENCE)
    for start, stop in zip(starts, stops, strict=True):
        was_cut_short = stop == len(held) and stop - start < (stops - starts).max()
        if held[stop - 1] != held[start - 1] or not was_cut_short:
            pulses[stop - block : stop] = held[stop - 1]
    return pulses


def _label(
    states: _States, onsets: NDArray[np.intp], letters: NDArray[np.intp], text: str | None, path: StrPath
) -> str:
    """Return the text that was spelled, if it is known. A given text fills in `StimulusType`."""
    codes, types = states["StimulusCode"], states["StimulusType"]
    marked = ""
    for letter in range(letters[-1] + 1 if types.any() else 0):
        own = onsets[letters == letter]
        targets = sorted(set(codes[own[types[own] > 0]].tolist()))
        if len(targets) == 2 and targets[0] <= _SIDE < targets[1]:
            marked += _SYMBOLS[(targets[0] - 1) * _SIDE + targets[1] - _SIDE - 1]
        elif letter < letters[-1] or len(set(codes[own].tolist())) == 2 * _SIDE:
            raise FormatError(
                f"{path}: in letter {letter + 1}, StimulusType does not mark one row and one column. "
                "Use the original file."
            )
    if text is None:
        return marked
    text = text.upper().replace(" ", "_")
    if len(text) != letters[-1] + 1 or set(text) - set(_SYMBOLS):
        raise ConfigurationError(
            f"{path}: holds {letters[-1] + 1} letters from A-Z, 1-9 and _, but the text is {quoted(text)}. "
            "Correct --text."
        )
    if not text.startswith(marked):
        raise ConfigurationError(
            f"{path}: its StimulusType spells {quoted(marked)}, but the text is {quoted(text)}. Leave out "
            "--text."
        )
    flash = np.maximum(np.searchsorted(onsets, np.arange(len(codes)), "right") - 1, 0)
    rows, columns = np.divmod(np.array([_SYMBOLS.index(symbol) for symbol in text])[letters[flash]], _SIDE)
    states["StimulusType"] = ((codes == rows + 1) | (codes == columns + _SIDE + 1)).astype(np.int64)
    return text


def _channel_names(path: StrPath, eloc: StrPath | None, channels: int) -> list[str] | None:
    if eloc is None and (eloc := eloc_beside(path, channels)) is None:
        return None
    names = read_eloc(eloc)
    if len(names) != channels:
        raise ConfigurationError(
            f"{eloc}: names {len(names)} channels, but {path} has {channels}. Give this montage's file with "
            "--eloc."
        )
    return names


def _header(
    states: _States, onsets: NDArray[np.intp], letters: NDArray[np.intp], text: str, channels: int, ms: float
) -> list[Parameter]:
    """Describe the speller, with the durations that the states show. `ms` is the length of a sample."""

    def duration(starts: NDArray[np.int64], stops: NDArray[np.int64]) -> str:
        return f"{np.sort(stops - starts)[len(starts) // 2] * ms:.10g}ms" if len(starts) else "0ms"

    codes, phases = states["StimulusCode"], states["PhaseInSequence"]
    sequences = max(int(np.bincount(letters).max()) // (2 * _SIDE), 1)
    starts, stops = stretches(codes)
    gaps = duration(stops[:-1], starts[1:])
    sections: dict[str, dict[str, Any]] = {
        "Source": {"AlignChannels": 0, "TransmitChList": list(range(1, channels + 1))},
        "Filtering": {"SpatialFilterType": 0, "EpochLength": "800ms", "EpochsToAverage": sequences},
        "Visualize": {"VisualizeP3TemporalFiltering": 0},
        "Application": {
            "NumberOfSequences": sequences,
            "PreSequenceDuration": duration(*stretches(phases == _PRE_SEQUENCE)),
            "StimulusDuration": duration(starts, stops),
            "ISIMinDuration": gaps,
            "ISIMaxDuration": gaps,
            "PostSequenceDuration": duration(*stretches(phases == _POST_SEQUENCE)),
            "NumMatrixRows": [_SIDE],
            "NumMatrixColumns": [_SIDE],
            "TargetDefinitions": [[symbol, symbol, 1, "", ""] for symbol in _SYMBOLS],
            "InterpretMode": 2 if text else 1,
            "TextToSpell": text,
        },
    }
    return [
        Parameter.of(name, value, section=section)
        for section, values in sections.items()
        for name, value in values.items()
    ]
