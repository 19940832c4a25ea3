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
from bcichain.exchange.application import (
    POST_SEQUENCE,
    SEQUENCE,
    SIDE,
    SYMBOLS,
    matrix_parameters,
    rows_first,
    section,
    timing_parameters,
)
from bcichain.exchange.array_files import read_mat
from bcichain.exchange.electrodes import eloc_beside, names_from
from bcichain.files import StrPath, is_recording
from bcichain.parameters import Parameter

if TYPE_CHECKING:
    from numpy.typing import NDArray

    _States = dict[str, NDArray[np.int64]]

SAMPLING_RATE = 240.0

_BLOCK_SIZE = 6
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
    eloc = eloc_beside(path, signal.shape[1]) if eloc is None else eloc
    whole = signal.dtype.kind in "iu" and np.can_cast(signal.dtype, np.int32)
    return Recording(
        signal.T * float(gain) if whole else signal.T.astype(np.float64) * gain,
        sampling_rate,
        states=states,
        channel_names=None if eloc is None else names_from(eloc, signal.shape[1], path),
        parameters=_header(states, letters, spelled, signal.shape[1], sampling_rate),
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
    return np.where(later > 0, SEQUENCE, POST_SEQUENCE).ravel()


def _modern_states(old: _States, path: StrPath) -> tuple[_States, NDArray[np.intp], NDArray[np.intp]]:
    """Return the states with rows-first codes, each flash's first sample, and its letter from 0."""
    states = dict(old)
    is_lit = states.pop("Flashing") > 0
    states["StimulusCode"] = states["StimulusCode"] * is_lit
    states["StimulusType"] = states.get("StimulusType", 0) * is_lit.astype(np.int64)
    for name in {"StimulusCode", "StimulusCodeRes"} & set(states):
        if (codes := states[name]).max() > 2 * SIDE:
            raise FormatError(
                f"{path}: {name} goes up to {codes.max()}, but the competitions' speller has the codes 1 to "
                f"{2 * SIDE}. For another speller, use bcichain.Recording and write_dat."
            )
        states[name] = rows_first(codes)
    codes = states["StimulusCode"]
    onsets = stretches(codes)[0]
    if not len(onsets):
        raise FormatError(f"{path}: holds no flash. Check Flashing and StimulusCode.")
    # A run opens with a block of the states that the run before it left behind.
    phases = states["PhaseInSequence"] = states["PhaseInSequence"].copy()
    opening = phases[: onsets[0]]
    opening[opening == POST_SEQUENCE] = 0
    pauses = stretches(phases == POST_SEQUENCE)[0]
    return states, onsets, np.unique(np.searchsorted(pauses, onsets), return_inverse=True)[1]


def _block_size(states: _States, onsets: NDArray[np.intp]) -> int:
    """BCI2000 reads a flash's code at the start of its block, so every flash has to begin there."""
    changes = [np.flatnonzero(np.diff(states[name])) + 1 for name in ("StimulusCode", "PhaseInSequence")]
    return int(np.gcd.reduce(np.concatenate([[_BLOCK_SIZE, len(states["StimulusCode"])], onsets, *changes])))


def _selection_pulses(held: NDArray[np.int64], phases: NDArray[np.int64], block: int) -> NDArray[np.int64]:
    """Version 1 selected at the end of the pause and kept the value, which hides a letter selected twice."""
    pulses = np.zeros_like(held)
    starts, stops = stretches(phases == POST_SEQUENCE)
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
        if len(targets) == 2 and targets[0] <= SIDE < targets[1]:
            marked += SYMBOLS[(targets[0] - 1) * SIDE + targets[1] - SIDE - 1]
        elif letter < letters[-1] or len(set(codes[own].tolist())) == 2 * SIDE:
            raise FormatError(
                f"{path}: in letter {letter + 1}, StimulusType does not mark one row and one column. "
                "Use the original file."
            )
    if text is None:
        return marked
    text = text.upper().replace(" ", "_")
    if len(text) != letters[-1] + 1 or set(text) - set(SYMBOLS):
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
    rows, columns = np.divmod(np.array([SYMBOLS.index(symbol) for symbol in text])[letters[flash]], SIDE)
    states["StimulusType"] = ((codes == rows + 1) | (codes == columns + SIDE + 1)).astype(np.int64)
    return text


def _header(
    states: _States, letters: NDArray[np.intp], text: str, channels: int, rate: float
) -> list[Parameter]:
    sequences = max(int(np.bincount(letters).max()) // (2 * SIDE), 1)
    source = section("Source", {"AlignChannels": 0, "TransmitChList": list(range(1, channels + 1))})
    return [*source, *timing_parameters(states, sequences, rate), *matrix_parameters(text=text)]
