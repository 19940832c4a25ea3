"""Where a recorded run showed its stimuli."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from bcichain.bci2000_io.recording import Recording

if TYPE_CHECKING:
    from numpy.typing import NDArray

    Integers = NDArray[np.int64]


def values_at(recording: Recording, name: str, samples: Integers) -> Integers:
    """A state's values at these samples, or zeros if the run lacks it."""
    return recording.state_at(name, samples).astype(np.int64) if name in recording.states else 0 * samples


def changes_of(recording: Recording, name: str) -> tuple[Integers, Integers]:
    """Where a state changes, and to what. A state that the run lacks never does."""
    return recording.state_changes(name) if name in recording.states else (np.zeros(0, int), np.zeros(0, int))


def find_flashes(recording: Recording) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """A flash begins where `StimulusCode` takes a new value, or where `StimulusBegin` repeats one."""
    changes, codes = recording.state_changes("StimulusCode")
    begins, is_on = changes_of(recording, "StimulusBegin")
    begins = begins[is_on > 0]
    # A StimulusBegin that merely lags behind its code is the same flash: only later ones in a stretch count.
    stretches = np.searchsorted(changes, begins, "right") - 1
    repeats = begins[1:][stretches[1:] == stretches[:-1]]
    samples = np.sort(np.concatenate([changes, repeats]))
    shown = codes[np.searchsorted(changes, samples, "right") - 1]
    return samples[shown > 0], shown[shown > 0]
