"""The outcome of a run: what was replayed, intended and recorded."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

from bcichain.selector.paradigm import Menu


class Reasoning(NamedTuple):
    """How the decoder came to a decision. Probabilities are one for each target."""

    prior: tuple[float, ...]
    posteriors: tuple[tuple[float, ...], ...]
    """After each sequence."""
    seconds: float
    """What the letter takes live, with the pause behind it."""


@dataclass(frozen=True)
class Decision:
    """The outcome of one trial. Targets count from 1 in `menu`, and None means none, or not known."""

    target: int | None
    intended: int | None
    recorded: int | None
    evidence: float
    """The lead of the best target's summed score over the second best."""
    block: int
    """The block in which the decision fell."""
    trial_end: int
    """The block in which the trial's last epoch ended. It is later than `block` after an early stop."""
    sequences: int
    """The sequences of this trial that the scores rest on."""
    is_deferred: bool
    """Nothing was selected, and the user had another trial for the same target."""
    menu: Menu = field(repr=False)
    target_scores: tuple[float, ...] = field(repr=False)
    """The summed score of each target, NaN for one that got none."""
    is_cut_off: bool = field(default=False, repr=False)
    """The file does not show what was selected online: it ends first, or the state was cleared at once."""
    reasoning: Reasoning | None = field(default=None, repr=False)
    """If the decoder decided. Scores are then log-probabilities."""


@dataclass(frozen=True)
class Spelling:
    """The decisions of a run, and the texts that they give."""

    decisions: tuple[Decision, ...] = ()
    text: str = ""
    """The speller's text at the end. Like BCI2000's, it starts from `TextResult`."""
    intended_text: str | None = None
    """What the user was asked to spell, if anything."""
    recorded_text: str | None = None
    """What the selections stored in the file spell, if there are any."""

    @property
    def targets(self) -> list[int]:
        """The selected targets, from 1."""
        return [decision.target for decision in self.decisions if decision.target is not None]

    @property
    def judged(self) -> int:
        """The decisions whose intended target is known. A deferred decision is not one."""
        return sum(d.intended is not None and not d.is_deferred for d in self.decisions)

    @property
    def correct(self) -> int:
        return sum(d.intended is not None and d.target == d.intended for d in self.decisions)

    @property
    def accuracy(self) -> float | None:
        """The share of judged decisions that are right, or None if none can be judged."""
        return self.correct / self.judged if self.judged else None

    @property
    def seconds_a_letter(self) -> float | None:
        """The decoder's mean time for a selection live, pauses included. None if it made none."""
        seconds = [decision.reasoning.seconds for decision in self.decisions if decision.reasoning]
        return sum(seconds) / len(self.targets) if seconds and self.targets else None

    @property
    def net_letters_a_minute(self) -> float | None:
        """The decoder's pace, less a backspace and a second try for each error."""
        if self.accuracy is None or self.seconds_a_letter is None:
            return None
        return max(2 * self.accuracy - 1, 0) * 60 / self.seconds_a_letter

    def pace(self) -> str:
        """The decoder's pace in words, or nothing if it made no selection."""
        if self.seconds_a_letter is None:
            return ""
        sequences = sum(decision.sequences for decision in self.decisions) / len(self.targets)
        net = self.net_letters_a_minute
        return f"{sequences:.1f} sequences and {self.seconds_a_letter:.1f} s a letter" + (
            "" if net is None else f", or {net:.1f} net letters a minute"
        )

    @property
    def differences(self) -> list[int]:
        """The decisions, numbered from 1, that differ from those in the file. Empty if it holds none."""
        if self.recorded_text is None:
            return []
        return [n for n, d in enumerate(self.decisions, 1) if d.target != d.recorded and not d.is_cut_off]

    @property
    def unstored(self) -> list[int]:
        """The selections, numbered like `differences`, that a file with others cannot confirm or deny."""
        if self.recorded_text is None:
            return []
        return [n for n, d in enumerate(self.decisions, 1) if d.target is not None and d.is_cut_off]
