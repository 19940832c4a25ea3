"""A recorded run as the selector sees it: its trials, its menus and its selections."""

from __future__ import annotations

import math
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from bcichain.bci2000_io import Recording
from bcichain.errors import ConfigurationError, warn
from bcichain.filters.selector.paradigm import SELECTOR_DEFAULTS, Paradigm
from bcichain.filters.selector.speller import Speller
from bcichain.filters.selector.trials import Trial, find_trials
from bcichain.parameters import Parameters

if TYPE_CHECKING:
    from numpy.typing import NDArray


class RecordedRun:
    """A recording, under the parameters with which it is replayed."""

    def __init__(self, recording: Recording, parameters: Parameters, paradigm: Paradigm) -> None:
        self.recording, self.paradigm = recording, paradigm
        timing = {"EpochLength": "500ms", "SampleBlockSize": recording.block_size}
        self.parameters = SELECTOR_DEFAULTS.layered(timing, parameters)
        self.online_parameters = SELECTOR_DEFAULTS.layered(recording.parameters)
        self.block_size = self.parameters.block_size
        self.blocks = recording.n_samples // self.block_size
        self.epoch_samples = math.ceil(self.parameters["EpochLength"].in_blocks() * self.block_size)
        self.trials = find_trials(recording, parameters)
        self.has_selections = any(trial.recorded for trial in self.trials)
        self._warned: set[str] = set()

    def warn(self, kind: str, message: str) -> None:
        """Warn of the first fault of each kind."""
        if kind not in self._warned:
            self._warned.add(kind)
            warn(f"{self.recording.name}: {message}")

    def is_changed(self, name: str) -> bool:
        """Whether one of the selector's parameters differs from the header's."""
        return self.online_parameters[name].values != self.parameters[name].values

    def epoch_ends(self, trial: Trial) -> NDArray[np.int64]:
        """The block in which each flash's epoch ends."""
        return (trial.samples + self.epoch_samples - 1) // self.block_size

    def decision_block(self, trial: Trial) -> int | None:
        """The first block after the flashes in which all epochs have ended, if the run lasts that long."""
        if trial.end is None:
            return None
        block = max(int(self.epoch_ends(trial)[-1]), trial.end // self.block_size - 1)
        return block if block < self.blocks else None

    def was_repeated(self, trial: Trial) -> bool:
        """Whether the trial fell short of `MinimumEvidence` online, so that the user tried again."""
        return trial.recorded is None and self.online_parameters["MinimumEvidence"].number() > 0

    def is_part_of_average(self, trial: Trial) -> bool:
        """StimulusPresentation pauses after every sequence, unless `SequenceType` is 2, like P3Speller's."""
        average = self.parameters.get("EpochsToAverage")
        if self.paradigm.is_speller or average is None or self.parameters["SequenceType"].integer() == 2:
            return False
        return trial.sequences < average.integer() <= self._all_sequences

    @cached_property
    def _all_sequences(self) -> int:
        return sum(trial.sequences for trial in self.trials)

    def new_speller(self) -> Speller:
        """The speller as the run began."""
        if not self.paradigm.is_speller:
            return Speller()
        first = self.parameters["FirstActiveMenu"]
        menus, menu = len(self.paradigm.menus), first.integer()
        if not 1 <= menu <= menus:
            raise first.error(
                f"{first.describe()}, but TargetDefinitions has the menus 1 to {menus}. Correct it."
            )
        # The menu outlasts a run, so the file knows better than the parameter where this one began.
        shown = self.trials[0].menu if self.trials and not self.is_changed("FirstActiveMenu") else None
        return Speller(
            menus,
            menu=(shown if shown and shown <= menus else menu) - 1,
            text=self.parameters["TextResult"].value,
            obeys_commands=self.parameters["DisplayResults"].integer() != 0,
        )

    def enter(self, speller: Speller, target: int | None, trial: Trial) -> None:
        """Select a target of the speller's present menu."""
        menu = self.paradigm.menus[speller.menu]
        if target is None or target > len(menu):
            return
        if not self.paradigm.is_speller:
            speller.type_text(menu.entries[target - 1])
            return
        try:
            speller.enter(menu.entries[target - 1])
        except ConfigurationError as error:
            raise self.parameters["TargetDefinitions"].error(str(error)) from None
        is_as_recorded = trial.recorded is not None and menu.symbol(target) == menu.symbol(trial.recorded)
        if speller.is_resting and is_as_recorded and self._has_gap_after(trial):
            speller.wake()

    def _has_gap_after(self, trial: Trial) -> bool:
        """BCI2000 stores nothing while the speller rests, so the file goes on after the user has woken it."""
        if "SourceTime" not in self.recording.states:
            return False
        start = int(trial.samples[-1])
        stop = min(start + self.epoch_samples + 3 * self.block_size, self.recording.n_samples)
        steps = (
            np.diff(self.recording.state_at("SourceTime", np.arange(start, stop, self.block_size))) % 2**16
        )
        return bool((steps > 500 + 2000 * self.block_size / self.recording.sampling_rate).any())

    def recorded_text(self) -> str | None:
        """What the selections in the file spell, if it holds any."""
        speller = self.new_speller()
        for trial in self.trials:
            self.enter(speller, trial.recorded, trial)
        return speller.text if self.has_selections else None
