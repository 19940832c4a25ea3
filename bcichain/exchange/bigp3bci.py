"""The speller runs of bigP3BCI (Mainsah, Fleeting, Balmat, Sellers and Collins, doi:10.13026/0byy-ry86).

They are EDF+ files without parameters. Beside the states, each target has a signal that is 1 while it is lit.
"""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

import numpy as np

from bcichain.bci2000_io.state_intervals import stretches
from bcichain.errors import FormatError, listing, warn
from bcichain.exchange.application import (
    POST_SEQUENCE,
    PRE_SEQUENCE,
    flash_onsets,
    letters_of,
    matrix_parameters,
    section,
)
from bcichain.parameters import Parameters

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from bcichain.exchange.application import Integers
    from bcichain.exchange.source import Source, States

TRANSDUCER = "P300 speller"
_TARGET = re.compile(r"(.*)_([0-9]{1,3})_([0-9]{1,3})")


def interpret(source: Source, signals: States, name: str) -> None:
    """Give the source its states and its matrix, from the `signals` of the speller."""
    source.format, source.start = "bigP3BCI (EDF+)", None  # all files bear one made-up date
    cells = {(int(m[2]), int(m[3])): m for label in signals if (m := _TARGET.fullmatch(label))}
    states = source.states = {
        label: values.astype(np.uint16)
        for label, values in signals.items()
        if label != "x" and not _TARGET.fullmatch(label)
    }
    if missing := [key for key in ("StimulusCode", "StimulusType", "PhaseInSequence") if key not in states]:
        raise FormatError(
            f"{name}: looks like a run of bigP3BCI, but lacks {listing(missing)}. Fetch it again."
        )
    _clear_leftovers(states)
    if not np.any(states.get("StimulusBegin", 0)):
        states.pop("StimulusBegin", None)
    if not cells:
        warn(f"{name}: has no signals for its targets, so it does not say what each flash showed.")
        return
    rows, columns = max(cells)
    if sorted(cells) != [(row + 1, column + 1) for row in range(rows) for column in range(columns)]:
        raise FormatError(
            f"{name}: its {len(cells)} targets do not fill a grid of {rows} x {columns}. Fetch it again."
        )
    labels = [cells[place][1] for place in sorted(cells)]
    entries = [" " if label == "Sp" else label if len(label) == 1 else f"[{label}]" for label in labels]
    lights = np.array([signals[cells[place][0]] > 0 for place in sorted(cells)])
    text, groups = "", []
    if len(onsets := _onsets(states, lights)):
        lit, letters = lights[:, onsets].T, letters_of(states["PhaseInSequence"], onsets)
        # For each sample, its flash from 1, or 0 between flashes.
        flash, dark = onsets.searchsorted(np.arange(source.samples), "right"), np.cumsum(~lights.any(axis=0))
        flash *= dark == dark[onsets[flash - 1]]
        groups = _note_groups(states, lit, letters, onsets, flash, columns)
        targets = _intended(states, lit, letters, onsets, flash, name)
        text = "".join(entries[target - 1] for target in targets) if all(targets) else ""
    source.parameters = Parameters(matrix_parameters(labels, entries, columns, text))
    if groups:
        source.parameters = source.parameters.layered(section("Application", {"GroupStates": groups}))


def _clear_leftovers(states: States) -> None:
    """A run can open with the states in which the run before it was stopped."""
    phases = states["PhaseInSequence"]
    stop = int(np.argmax(phases != phases[:1])) if len(phases) else 0
    if stop and phases[0] > PRE_SEQUENCE and phases[stop] != POST_SEQUENCE:
        for values in states.values():
            values[:stop] = 0


def _onsets(states: States, lights: NDArray[np.bool_]) -> Integers:
    if "StimulusBegin" not in states:
        return flash_onsets(states)
    onsets = stretches(states["StimulusBegin"])[0]
    return onsets[lights[:, onsets].any(axis=0)]


def _note_groups(
    states: States, lit: NDArray[np.bool_], letters: Integers, onsets: Integers, flash: Integers, columns: int
) -> list[str]:
    """Make the states say what each flash showed. Returns the states that name targets, if codes cannot."""
    row, column = np.divmod(np.arange(lit.shape[1]), columns)
    lines = np.vstack([row == np.arange(row[-1] + 1)[:, None], column == np.arange(columns)[:, None]])
    code_of = {line.tobytes(): code for code, line in enumerate(lines, 1)}
    codes = [code_of.get(shown.tobytes(), 0) for shown in np.ascontiguousarray(lit)]
    names = []
    if not all(codes):
        # Flashes of one code are averaged, so within a letter each flash needs a code of its own.
        codes = states["StimulusCode"][onsets].tolist()
        if not all(codes) or len(set(zip(letters.tolist(), codes, strict=True))) < len(codes):
            codes = (np.arange(len(onsets)) - letters.searchsorted(letters) + 1).tolist()
        numbers = np.sort(np.where(lit, np.arange(1, lit.shape[1] + 1), 0))[
            :, : -lit.sum(axis=1).max() - 1 : -1
        ]
        for place, values in enumerate(numbers.T, 1):
            names.append(f"Targ{place:02}")
            states[names[-1]] = np.array([0, *values], np.uint16)[flash]
    states["StimulusCode"] = np.array([0, *codes], np.uint16)[flash]
    return names


def _intended(
    states: States, lit: NDArray[np.bool_], letters: Integers, onsets: Integers, flash: Integers, name: str
) -> list[int]:
    """Each letter's target from 1, or 0. `CurrentTarget` fills in `StimulusType` where that marks nothing."""
    types, targets, disputed = states["StimulusType"][onsets] > 0, [], []
    for letter in range(letters[-1] + 1):
        own = letters == letter
        stated = int(states["CurrentTarget"][onsets[own][0]]) if "CurrentTarget" in states else 0
        stated *= stated <= lit.shape[1]
        if stated and not types[own].any():
            types[own] = lit[own, stated - 1]
        fitting = np.flatnonzero((lit[own] == types[own, None]).all(axis=0) & types[own].any()) + 1
        if stated and types[own].any() and stated not in fitting:
            disputed.append(letter + 1)
        targets.append(int(fitting[0]) if len(fitting) == 1 else stated * (letter + 1 not in disputed))
    if disputed:
        warn(
            f"{name}: CurrentTarget contradicts StimulusType in letter {listing(disputed)}. "
            "StimulusType counts."
        )
    states["StimulusType"] = np.array([0, *types], np.uint8)[flash]
    return targets
