"""Works out from a run's states what its application did, for files that come without parameters."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from bcichain.bci2000_io import Recording
from bcichain.bci2000_io.flashes import find_flashes
from bcichain.bci2000_io.state_intervals import stretches
from bcichain.errors import warn
from bcichain.parameters import Parameter, Parameters

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from bcichain.exchange.source import Source, States

    Integers = NDArray[np.int64]

SYMBOLS = "ABCDEFGHIJKLMNOPQRSTUVWXYZ123456789_"
SIDE = 6
"""BCI2000's usual matrix has these symbols, in this many rows and columns."""
PRE_SEQUENCE, SEQUENCE, POST_SEQUENCE = 1, 2, 3

_LONGEST_BLOCK, _SHORTEST_SPECTRAL_BLOCK = 0.1, 0.02
"""Seconds."""


def section(name: str, values: Mapping[str, Any]) -> list[Parameter]:
    """Parameters of one section."""
    return [Parameter.of(key, value, section=name) for key, value in values.items()]


def matrix_parameters(
    labels: Sequence[str] = SYMBOLS, entries: Sequence[str] = SYMBOLS, columns: int = SIDE, text: str = ""
) -> list[Parameter]:
    """A speller's matrix, in copy mode if the `text` to spell is known."""
    values = {
        "NumMatrixRows": [len(labels) // columns],
        "NumMatrixColumns": [columns],
        "TargetDefinitions": [[*pair, 1, "", ""] for pair in zip(labels, entries, strict=True)],
        "InterpretMode": 2 if text else 1,
        "TextToSpell": text,
    }
    return section("Application", values)


def timing_parameters(states: States, sequences: int, rate: float) -> list[Parameter]:
    """The parameters of epochs and flashes, with the durations that the states show."""

    def duration(starts: Integers, stops: Integers) -> str:
        return f"{np.sort(stops - starts)[len(starts) // 2] * (1000 / rate):.10g}ms" if len(starts) else "0ms"

    phases = states.get("PhaseInSequence", np.zeros(1, int))
    starts, stops = stretches(states["StimulusCode"])
    gaps = duration(stops[:-1], starts[1:])
    application = {
        "NumberOfSequences": sequences,
        "PreSequenceDuration": duration(*stretches(phases == PRE_SEQUENCE)),
        "StimulusDuration": duration(starts, stops),
        "ISIMinDuration": gaps,
        "ISIMaxDuration": gaps,
        "PostSequenceDuration": duration(*stretches(phases == POST_SEQUENCE)),
    }
    return [
        *section("Filtering", {"SpatialFilterType": 0, "EpochLength": "800ms", "EpochsToAverage": sequences}),
        *section("Visualize", {"VisualizeP3TemporalFiltering": 0}),
        *section("Application", application),
    ]


def rows_first(codes: NDArray[Any]) -> NDArray[Any]:
    """Today's codes for the usual matrix, from codes of which 1 to 6 are columns."""
    return np.where(codes > SIDE, codes - SIDE, np.where(codes > 0, codes + SIDE, 0))


def flash_onsets(states: States) -> Integers:
    """The first sample of each flash."""
    given: dict[str, Any] = {
        name: states[name] for name in ("StimulusCode", "StimulusBegin") if name in states
    }
    if "StimulusCode" not in given:
        return np.zeros(0, np.int64)
    silence = np.zeros((1, len(given["StimulusCode"])))
    return find_flashes(Recording(silence, 1, states={**given, "SourceTime": 0}))[0]


def letters_of(phases: NDArray[Any], onsets: Integers) -> Integers:
    """Each flash's letter, from 0."""
    return np.unique(stretches(phases == SEQUENCE)[1].searchsorted(onsets, "right"), return_inverse=True)[1]


def phases_of(codes: NDArray[Any], onsets: Integers, letters: Integers) -> NDArray[np.uint8]:
    """`PhaseInSequence` for flashes whose letters are known: a pause follows each letter's last flash."""
    phases, ends = np.zeros(len(codes), np.uint8), stretches(codes)[1]
    firsts = np.flatnonzero(np.diff(letters, prepend=-1))
    lasts = onsets[[*(firsts[1:] - 1), -1]]
    for first, last, following in zip(onsets[firsts], lasts, [*onsets[firsts[1:]], len(codes)], strict=True):
        phases[first:following] = SEQUENCE
        phases[min(ends[ends.searchsorted(last, "right")], following - 1) : following] = POST_SEQUENCE
    return phases


def describe(source: Source, name: str) -> Parameters:
    """Return a header that fits the states, and add the states that a chain needs and the source lacks."""
    states, onsets = source.states, flash_onsets(source.states)
    block = _block_size(source, onsets)
    header = Parameters(section("Source", {"SampleBlockSize": block, "AlignChannels": 0}))
    if not len(onsets):
        return header
    codes = states["StimulusCode"]
    if "StimulusBegin" not in states:
        states["StimulusBegin"] = np.zeros(len(codes), np.uint8)
        states["StimulusBegin"][onsets[:, None] + np.arange(block)] = 1
    has_phases = SEQUENCE in states.get("PhaseInSequence", ())
    letters = (
        letters_of(states["PhaseInSequence"], onsets) if has_phases else between_pauses(onsets, source.rate)
    )
    shown = [codes[onsets[letters == letter]] for letter in range(letters[-1] + 1)]
    types = states["StimulusType"][onsets] if "StimulusType" in states else 0 * onsets
    attended = [sorted(set(own[types[letters == at] > 0].tolist())) for at, own in enumerate(shown)]
    is_known = "TargetDefinitions" in source.parameters or "Stimuli" in source.parameters
    counts = [np.bincount(own)[1:] for own in shown[:-1] or shown]  # the last letter may be cut short
    # Sequences show every code in turn. An oddball run has none.
    is_even = all(len(own) == len(counts[0]) and own.min() >= max(own.max() - 1, 1) for own in counts)
    is_even &= has_phases or len(counts[0]) > 2
    task = _task(len(counts[0]), attended, has_phases, name) if is_even and not is_known else []
    if (is_known or is_even) and not has_phases:
        states["PhaseInSequence"] = phases_of(codes, onsets, letters)
    repeats = {int(count) for own in counts for count in own if count}
    sequences = repeats.pop() if len(repeats) == 1 and (is_known or is_even) else 1  # 1 scores every flash
    header = header.layered(timing_parameters(states, sequences, source.rate), task)
    if PRE_SEQUENCE not in states.get("PhaseInSequence", ()):
        del header["PreSequenceDuration"]  # 0 would mean that nothing marks where a letter ends
    return header


def _block_size(source: Source, onsets: Integers) -> int:
    """A chain reads a flash's code at the start of a block, so every flash has to begin there."""
    names = ("StimulusCode", "StimulusBegin") if len(onsets) else ("TargetCode",)
    changes = [np.flatnonzero(np.diff(source.states[n])) + 1 for n in names if n in source.states]
    common = int(np.gcd.reduce(np.concatenate([[source.samples], *changes])))
    most = int(min(source.rate * _LONGEST_BLOCK, np.diff(onsets).min(initial=source.samples) // 2))
    block = next(size for size in range(max(most, 1), 0, -1) if common % size == 0)
    is_needlessly_short = not len(onsets) and block < source.rate * _SHORTEST_SPECTRAL_BLOCK
    return max(most // 2, 1) if is_needlessly_short else block


def between_pauses(onsets: Integers, rate: float) -> Integers:
    """Each flash's letter from 0, where only a longer gap shows that one has ended."""
    gaps = np.diff(onsets)
    usual = float(np.median(gaps)) if len(gaps) else 0
    return np.cumsum([0, *(gaps > max(2 * usual, usual + rate / 4))])


def _task(count: int, attended: list[list[int]], has_phases: bool, name: str) -> list[Parameter]:
    """The speller or the list of stimuli that fits `count` codes, and each letter's `attended` codes."""
    sizes = {len(codes) for codes in attended[:-1] or attended}
    pairs = [codes for codes in attended if len(codes) == 2]
    if count == 2 * SIDE and sizes <= {0, 2} and all(row <= SIDE < column for row, column in pairs):
        warn(
            f"{name}: does not say what its {count} stimulus codes showed. They are taken as the rows and "
            "then the columns of BCI2000's usual 6 x 6 matrix. For another, give its parameters with --prm."
        )
        text = "".join(SYMBOLS[(row - 1) * SIDE + column - SIDE - 1] for row, column in pairs)
        return matrix_parameters(text=text if sizes == {2} else "")
    if has_phases and sizes == {1}:
        captions = [[str(code) for code in range(1, count + 1)]]
        return section("Application", {"Stimuli": captions, "SequenceType": 2, "InterpretMode": 2})
    return []
