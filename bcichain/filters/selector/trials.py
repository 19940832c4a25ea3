"""The trials of a recorded run: the flashes that led to one decision."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from bcichain.bci2000_io import Recording
from bcichain.parameters import Parameters

if TYPE_CHECKING:
    from numpy.typing import NDArray

_PRE_SEQUENCE, _SEQUENCE, _POST_SEQUENCE = 1, 2, 3


@dataclass(frozen=True)
class Trial:
    """One letter, or under `AccumulateEvidence` one attempt at it. The arrays are (flashes,)."""

    samples: NDArray[np.int64]
    """Where each flash began."""
    codes: NDArray[np.int64]
    types: NDArray[np.int64]
    """`StimulusType`: 1 where a flash showed the target that the user was asked to attend."""
    end: int | None
    """The sample at which the pause after the flashes began. None if the run stopped before that."""
    recorded: int | None
    """The target that was selected online, from 1. None if the file shows no selection."""
    menu: int | None
    """`SpellerMenu`, from 1, where the file has it."""

    @property
    def sequences(self) -> int:
        """How often the least frequent code was shown."""
        return min(Counter(self.codes.tolist()).values())

    def attended(self, flashed: NDArray[np.bool_]) -> int | None:
        """The one target, from 1, that `StimulusType` agrees with, given the targets of each flash."""
        agrees = (flashed == (self.types > 0)[:, None]).all(axis=0)
        return int(agrees.argmax()) + 1 if self.types.any() and agrees.sum() == 1 else None


def find_trials(recording: Recording, parameters: Parameters | None = None) -> list[Trial]:
    """Divide a run's flashes at the pauses that `PhaseInSequence` marks.

    Where that state marks none, a trial is `NumberOfSequences` flashes of each code.
    """
    if "StimulusCode" not in recording.states:
        return []
    samples, codes = _flashes(recording)
    if not len(samples):
        return []
    types = recording.state_at("StimulusType", samples) if "StimulusType" in recording.states else 0 * codes
    ends = _trial_ends(recording, Parameters(parameters or ()).layered(recording.parameters), samples, codes)
    bounds = [0, *np.searchsorted(samples, ends).tolist(), len(samples)]
    name = "SelectedTarget" if "SelectedTarget" in recording.states else "SelectedStimulus"
    selected_at, selected = _changes(recording, name)
    trials = []
    for first, last, end in zip(bounds, bounds[1:], [*ends, None], strict=False):
        if first == last:
            continue
        following = samples[last] if last < len(samples) else recording.n_samples
        made = selected[(selected_at > samples[last - 1]) & (selected_at < following) & (selected > 0)]
        menu = (
            recording.state_at("SpellerMenu", samples[first:][:1])[0]
            if "SpellerMenu" in recording.states
            else 0
        )
        own = slice(first, last)
        recorded = int(made[0]) if len(made) else None
        trials.append(
            Trial(samples[own], codes[own], types[own].astype(np.int64), end, recorded, int(menu) or None)
        )
    return trials


def _trial_ends(
    recording: Recording, parameters: Parameters, samples: NDArray[np.int64], codes: NDArray[np.int64]
) -> list[int]:
    """The sample behind each complete trial. A pause of length 0 leaves no mark in `PhaseInSequence`."""
    changes, phases = _changes(recording, "PhaseInSequence")
    if (phases == _POST_SEQUENCE).any():
        return changes[phases == _POST_SEQUENCE].tolist()
    if len(ends := changes[(phases == _PRE_SEQUENCE) & (changes > samples[0]) & (changes <= samples[-1])]):
        sizes = np.diff(samples.searchsorted(ends), prepend=0, append=len(samples))
        return ends.tolist() + [int(samples[-1]) + 1] * bool(sizes[-1] >= sizes[-2])
    counted = parameters.get("NumberOfSequences") or parameters.get("EpochsToAverage")
    size = len(set(codes.tolist())) * min(max(counted.integer() if counted else 1, 1), len(codes) + 1)
    if len(samples) == len(set(codes.tolist())) and _SEQUENCE in phases[-1:]:
        return []  # stopped before any code came twice, so some may not have come at all
    return (samples[size - 1 :: size] + 1).tolist()


def _changes(recording: Recording, name: str) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    return recording.state_changes(name) if name in recording.states else (np.zeros(0, int), np.zeros(0, int))


def _flashes(recording: Recording) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """A flash begins where `StimulusCode` takes a new value, or where `StimulusBegin` repeats one."""
    changes, codes = recording.state_changes("StimulusCode")
    begins, is_on = _changes(recording, "StimulusBegin")
    begins = begins[is_on > 0]
    # A StimulusBegin that merely lags behind its code is the same flash: only later ones in a stretch count.
    stretches = np.searchsorted(changes, begins, "right") - 1
    repeats = begins[1:][stretches[1:] == stretches[:-1]]
    samples = np.sort(np.concatenate([changes, repeats]))
    shown = codes[np.searchsorted(changes, samples, "right") - 1]
    return samples[shown > 0], shown[shown > 0]
