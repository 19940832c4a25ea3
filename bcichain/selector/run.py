"""A recorded run as the selector sees it: its trials, its menus and its selections."""

from __future__ import annotations

import math
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from bcichain.bci2000_io import Recording
from bcichain.bci2000_io.old_headers import header_of
from bcichain.errors import ConfigurationError, warn
from bcichain.parameters import Parameters
from bcichain.selector.paradigm import SELECTOR_DEFAULTS, SPELLER_SEQUENCES, Menu, Paradigm, read_paradigm
from bcichain.selector.speller import Speller, first_speller, sleeps
from bcichain.selector.trials import POST_SEQUENCE, PRE_SEQUENCE, Trial, find_trials
from bcichain.text import counted

if TYPE_CHECKING:
    from numpy.typing import NDArray


def recorded_run(recording: Recording, parameters: Parameters) -> RecordedRun | None:
    """Return None, with a warning, if the parameters describe nothing to select."""
    if (paradigm := read_paradigm(parameters)) is None:
        warn(f"{recording.name}: has neither TargetDefinitions nor Stimuli, so there is nothing to select.")
        return None
    return RecordedRun(recording, parameters, paradigm)


class RecordedRun:
    """A recording, under the parameters with which it is replayed."""

    def __init__(self, recording: Recording, parameters: Parameters, paradigm: Paradigm) -> None:
        self.recording, self.paradigm = recording, paradigm
        timing = {"EpochLength": "500ms", "SampleBlockSize": recording.block_size}
        self.parameters = SELECTOR_DEFAULTS.layered(timing, parameters)
        self.online_parameters = SELECTOR_DEFAULTS.layered(timing, header_of(recording))
        self.block_size = self.parameters.block_size
        self.blocks = recording.n_samples // self.block_size
        self.epoch_samples = _epoch_samples(self.parameters)
        self._warned: set[str] = set()
        self._found = find_trials(recording, parameters)
        self.has_selections = any(trial.recorded for trial in self._found)
        self.lost = self._lost_trials()
        """The trials whose outcome rested on flashes that the file lacks."""
        lost = set(map(id, self.lost))
        self.trials = [trial for trial in self._found if id(trial) not in lost]

    @cached_property
    def begins_late(self) -> bool:
        """Whether the run had begun before the file did."""
        if not self._found:
            return False
        phase, part = self._state_at("PhaseInSequence", 0), self._state_at("FilePart", 0)
        lacks_pause = "PreRunDuration" in self.online_parameters and bool(phase)
        return self._found[0].is_cut or phase == POST_SEQUENCE or lacks_pause or (part or 0) > 1

    def _lost_trials(self) -> list[Trial]:
        """Where scores carry over from trial to trial, a loss lasts until the next recorded selection."""
        online = self.online_parameters
        carries = online["AccumulateEvidence"].integer() != 0 and online["MinimumEvidence"].number() > 0
        carries |= not self.paradigm.is_speller and self._averages_over_trials(online)
        lost, is_lost = [], self.begins_late and carries and self.has_selections
        for trial in self._found:
            if is_lost or trial.is_cut:
                lost.append(trial)
                is_lost = carries and self.has_selections and trial.recorded is None
        return lost

    @property
    def unflashed(self) -> list[range]:
        """The samples in which the lost trials' flashes lie. In an average they would spoil later trials."""
        return [range(trial.samples[0], trial.end or self.recording.n_samples) for trial in self.lost]

    def _averages_over_trials(self, online: Parameters) -> bool:
        is_single = "SingleEpochMode" in online and online["SingleEpochMode"].integer() == 1
        is_paused = online["SequenceType"].integer() != SPELLER_SEQUENCES and "NumberOfSeq" not in online
        return is_paused and not is_single and online["NumberOfSequences"].integer() > 1

    def _state_at(self, name: str, sample: int) -> int | None:
        is_known = name in self.recording.states and sample < self.recording.n_samples
        return int(self.recording.state_at(name, [sample])[0]) if is_known else None

    def warn(self, kind: str, message: str) -> None:
        """Warn of the first fault of each kind."""
        if kind not in self._warned:
            self._warned.add(kind)
            warn(f"{self.recording.name}: {message}")

    def warn_of_gaps(self) -> None:
        """Warn if there are no flashes, or if some are missing."""
        if not self.trials and not self.lost:
            self.warn("empty", "no stimulus was shown, so there is nothing to select.")
        if self.lost:
            self.warn(
                "lost",
                f"{counted(len(self.lost), 'trial')} rested on flashes that came before the file began, "
                "or while nothing was stored. The replay leaves out what is left of those. If the run was "
                "split, replay its first file.",
            )

    def is_changed(self, name: str) -> bool:
        """Whether one of the selector's parameters differs from the header's."""
        return self.online_parameters[name].values != self.parameters[name].values

    @cached_property
    def is_as_recorded(self) -> bool:
        """Whether no parameter differs from the header's."""
        header = header_of(self.recording)
        return all(header[name].values == self.parameters[name].values for name in header)

    def epoch_ends(self, trial: Trial) -> NDArray[np.int64]:
        """The block in which each flash's epoch ends."""
        return (trial.samples + self.epoch_samples - 1) // self.block_size

    @cached_property
    def is_paused(self) -> NDArray[np.bool_]:
        """For each block, whether `PauseApplication` made the application pass over it."""
        if "PauseApplication" not in self.recording.states:
            return np.zeros(self.blocks, bool)
        changes, values = self.recording.state_changes("PauseApplication")
        return values[changes.searchsorted(np.arange(self.blocks) * self.block_size, "right") - 1] > 0

    @cached_property
    def _handled(self) -> NDArray[np.intp]:
        return np.flatnonzero(~self.is_paused)

    def decision_block(self, trial: Trial, epoch_samples: int | None = None) -> int | None:
        """The first block after the flashes in which all epochs have ended, if the run lasts that long.

        The application tells that by counting the blocks that it has handled.
        """
        if trial.end is None:
            return None
        onset, offset = divmod(int(trial.samples[-1]), self.block_size)
        waited = (offset + (epoch_samples or self.epoch_samples) - 1) // self.block_size
        place = self._handled.searchsorted(onset) + waited
        if place >= len(self._handled):
            return None
        block = max(int(self._handled[place]), trial.end // self.block_size - 1)
        return block if block < self.blocks else None

    def hides_selection(self, trial: Trial) -> bool:
        """Whether the file would not show a selection that was made online.

        It shows from the block after the decision. P3Speller clears it for the next flashes or the end of
        the run, and StimulusPresentation with the end of the pause.
        """
        if trial.recorded is not None:
            return False
        block = self.decision_block(trial, self._online_epoch_samples)
        if block is None or block + 1 >= self.blocks:
            return True
        phase = self._state_at("PhaseInSequence", (block + 1) * self.block_size)
        showing = (POST_SEQUENCE, PRE_SEQUENCE) if self.paradigm.is_speller else (POST_SEQUENCE,)
        return self._has_phases and phase not in showing

    @cached_property
    def _online_epoch_samples(self) -> int:
        return _epoch_samples(self.online_parameters.layered({"SampleBlockSize": self.block_size}))

    @cached_property
    def _has_phases(self) -> bool:
        return any(self._state_at("PhaseInSequence", int(trial.samples[0])) for trial in self.trials[:1])

    def was_repeated(self, trial: Trial) -> bool:
        """Whether the trial may have fallen short of `MinimumEvidence` online, and was repeated."""
        return trial.recorded is None and self.online_parameters["MinimumEvidence"].number() > 0

    def is_part_of_average(self, trial: Trial) -> bool:
        """StimulusPresentation pauses after every sequence, unless `SequenceType` is 2, like P3Speller's."""
        average = self.parameters.get("EpochsToAverage")
        if (
            self.paradigm.is_speller
            or average is None
            or self.parameters["SequenceType"].integer() == SPELLER_SEQUENCES
        ):
            return False
        return trial.sequences < average.integer() <= self._all_sequences

    @cached_property
    def _all_sequences(self) -> int:
        return sum(trial.sequences for trial in self.trials)

    def new_speller(self, earlier: Speller | None = None) -> Speller:
        """The speller as the run began. It is the `earlier` run's, if no Set Config can have come between."""
        if not self.paradigm.is_speller:
            return Speller()
        speller = first_speller(self.parameters, len(self.paradigm.menus))
        # The menu outlasts a run, so the file knows better than the parameter where this one began.
        shown = self.trials[0].menu if self.trials and not self.is_changed("FirstActiveMenu") else None
        if earlier is not None and shown in (None, earlier.menu + 1):
            earlier.start_run(speller.text)
            return earlier
        return first_speller(self.parameters, len(self.paradigm.menus), shown)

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
        # BCI2000 stores nothing while the speller sleeps, so a file that goes on was woken in between.
        if speller.is_asleep and self._slept_online(trial, menu):
            speller.wake()

    def _slept_online(self, trial: Trial, menu: Menu) -> bool:
        if trial.recorded is None:
            return self.hides_selection(trial)
        return trial.recorded <= len(menu) and sleeps(menu.entries[trial.recorded - 1])

    def recorded_text(self) -> str | None:
        """What the selections in the file spell, if it holds any."""
        if not any(trial.recorded for trial in self.trials):
            return None
        speller = self.new_speller()
        for trial in self.trials:
            if trial.menu and trial.menu <= len(self.paradigm.menus):
                speller.menu = trial.menu - 1
            self.enter(speller, trial.recorded, trial)
        return speller.text


def _epoch_samples(parameters: Parameters) -> int:
    return math.ceil(parameters["EpochLength"].in_blocks() * parameters.block_size)
