"""The trials of a recorded run: the flashes that led to one decision."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from bcichain.bci2000_io import Recording
from bcichain.bci2000_io.flashes import changes_of, find_flashes, values_at
from bcichain.bci2000_io.old_headers import header_of
from bcichain.errors import ConfigurationError
from bcichain.parameters import Parameters
from bcichain.selector.paradigm import RANDOM_SEQUENCES, SELECTOR_DEFAULTS, SPELLER_SEQUENCES, read_paradigm

if TYPE_CHECKING:
    from numpy.typing import NDArray

    Integers = NDArray[np.int64]

PRE_SEQUENCE, SEQUENCE, POST_SEQUENCE = 1, 2, 3
_GAP_MS = 100
"""Blocks whose `SourceTime` lies this much further apart than usual have unstored ones between them."""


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
    is_cut: bool = False
    """Some of its flashes came before the file began, or while nothing was stored."""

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

    A pause of length 0 leaves no mark. A trial then has the flashes that the application's parameters say.
    """
    if "StimulusCode" not in recording.states:
        return []
    samples, codes = find_flashes(recording)
    if not len(samples):
        return []
    types, menus = (values_at(recording, name, samples) for name in ("StimulusType", "SpellerMenu"))
    schedule = _Schedule(recording, Parameters(parameters or ()).layered(header_of(recording)), codes, menus)
    name = "SelectedTarget" if "SelectedTarget" in recording.states else "SelectedStimulus"
    selected_at, selected = changes_of(recording, name)
    trials = []
    for first, last, end in schedule.divide(samples):
        following = samples[last] if last < len(samples) else recording.n_samples
        made = selected[(selected_at > samples[last - 1]) & (selected_at < following) & (selected > 0)]
        own, recorded = slice(first, last), int(made[0]) if len(made) else None
        is_cut = end is not None and schedule.lacks_flashes(samples, first, last)
        trials.append(
            Trial(samples[own], codes[own], types[own], end, recorded, int(menus[first]) or None, is_cut)
        )
    return trials


def joined(trials: list[Trial]) -> list[Trial]:
    """Join each trial that selected nothing with the next, in which the user tried again."""
    letters, first = [], 0
    for stop, trial in enumerate(trials, 1):
        if trial.recorded is not None or stop == len(trials):
            columns = zip(
                *((part.samples, part.codes, part.types) for part in trials[first:stop]), strict=True
            )
            samples, codes, types = map(np.concatenate, columns)
            is_cut = any(part.is_cut for part in trials[first:stop])
            letters.append(replace(trial, samples=samples, codes=codes, types=types, is_cut=is_cut))
            first = stop
    return letters


class _Schedule:
    """How the application paced a run: the pauses that the file marks, and the flashes that a trial has."""

    def __init__(
        self, recording: Recording, parameters: Parameters, codes: Integers, menus: Integers
    ) -> None:
        self._recording, self._parameters, self._codes, self._menus = recording, parameters, codes, menus
        self._changes, self._phases = changes_of(recording, "PhaseInSequence")
        self._sizes: dict[int, int] = {}

    def divide(self, samples: Integers) -> Iterator[tuple[int, int, int | None]]:
        """Yield each trial's first flash, the flash behind its last, and its `Trial.end`."""
        phases, has_post = self._phases, POST_SEQUENCE in self._phases
        is_end = phases == POST_SEQUENCE
        is_end[1:] |= (phases[:-1] == SEQUENCE) & (phases[1:] == PRE_SEQUENCE)
        if not has_post and not self._blocks("PostSequenceDuration"):
            is_end[1:] |= phases[:-1] == SEQUENCE
        ends = self._changes[is_end & (self._changes > samples[0])].tolist()
        # Without a pause ahead of the flashes, trials run into each other, also where SLEEP cut the file.
        is_counted = self._blocks("PreSequenceDuration") == 0 or not (ends or PRE_SEQUENCE in phases)
        awaits_mark = has_post or (SEQUENCE in phases and bool(self._blocks("PostSequenceDuration")))
        first = 0
        for end in [*ends, None]:
            stop = len(samples) if end is None else int(samples.searchsorted(end))
            if is_counted and first == 0 and (cut := self._cut_flashes(samples, stop)):
                yield 0, (first := cut), int(samples[cut])
            while is_counted and (last := first + self._size(first)) < stop:
                yield first, last, self._unmarked_end(samples[last - 1], samples[last])
                first = last
            if first < stop:
                if end is None and not awaits_mark and stop - first >= self._size(first):
                    end = self._unmarked_end(samples[stop - 1], None)
                yield first, stop, end
            first = stop

    def lacks_flashes(self, samples: Integers, first: int, last: int) -> bool:
        """Whether some of a trial's flashes came while nothing was stored."""
        if first == 0 and self._begins_in_flashes(samples):
            began_before = "StimulusBegin" in self._recording.states and samples[0] == 0
            began_before &= not values_at(self._recording, "StimulusBegin", samples[:1])[0]
            return bool(began_before) or last != self._size(0)
        if last - first == self._size(first) or "SourceTime" not in self._recording.states:
            return False
        blocks = np.arange(samples[first], samples[last - 1] + 1, self._recording.block_size)
        steps = np.diff(self._recording.state_at("SourceTime", blocks)) % 2**16
        return bool(len(steps)) and bool(steps.max() > _GAP_MS + 2 * np.median(steps))

    def _begins_in_flashes(self, samples: Integers) -> bool:
        return bool(samples[0] == 0 or SEQUENCE in self._phases[:1])

    def _cut_flashes(self, samples: Integers, stop: int) -> int:
        """The flashes of a first trial that began before the file, where no pause marks its end.

        The next trial begins at the first place from which every code comes equally often, trial after trial.
        """
        size = self._size(0)
        if not self._begins_in_flashes(samples) or self._menus[:stop].std() or stop < 2 * size:
            return 0
        if self._blocks("PostSequenceDuration") != 0:
            return 0
        for cut in range(size):
            rounds = self._codes[cut : cut + (stop - cut) // size * size].reshape(-1, size)
            if (np.sort(rounds) == np.sort(rounds[0])).all():
                return cut
        return 0

    def _size(self, flash: int) -> int:
        """The flashes of a whole trial, in the menu of this flash."""
        menu = int(self._menus[min(flash, len(self._menus) - 1)])
        if menu not in self._sizes:
            self._sizes[menu] = max(self._planned_flashes(menu), 1)
        return self._sizes[menu]

    def _planned_flashes(self, menu: int) -> int:
        parameters, paradigm = self._parameters, None
        with suppress(ConfigurationError):  # the selector reports it
            paradigm = read_paradigm(parameters)
        counted = parameters.get("NumberOfSequences") or parameters.get("EpochsToAverage")
        sequences = max(counted.integer(), 1) if counted else 1
        kind = SELECTOR_DEFAULTS.layered(parameters)["SequenceType"].integer()
        if paradigm and not paradigm.is_speller and kind != SPELLER_SEQUENCES and "Sequence" in parameters:
            entries = parameters["Sequence"].numbers()
            flashes = int(entries.sum()) if kind == RANDOM_SEQUENCES else len(entries)
            return flashes * (sequences if "NumberOfSeq" in parameters else 1)  # version 1 made no pauses
        shown = self._codes[self._menus == menu]
        codes = len(set(shown.tolist()))
        if paradigm and codes == len(shown) and menu <= len(paradigm.menus):  # some may not have come yet
            codes = max(codes, len(paradigm.groups(paradigm.menus[max(menu - 1, 0)])))
        return codes * sequences

    def _unmarked_end(self, onset: int, following: int | None) -> int:
        """A trial without a pause ends with the interval behind its last flash."""
        blocks = [
            self._blocks(name) for name in ("StimulusDuration", "ISIMinDuration", "PostSequenceDuration")
        ]
        if None in blocks:
            return int(onset) + 1
        shortest = int(onset) + ((blocks[0] or 0) + (blocks[1] or 0)) * self._recording.block_size
        return shortest if following is None else int(following)

    def _blocks(self, name: str) -> int | None:
        """A duration in whole blocks, as the application rounds it. None if the parameters do not say."""
        with suppress(ConfigurationError):
            return int(self._parameters[name].in_blocks()) if name in self._parameters else None
        return None
