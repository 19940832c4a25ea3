"""The outcome of a run: what was replayed, intended and recorded."""

from __future__ import annotations

from dataclasses import dataclass, field

from bcichain.selector.paradigm import Menu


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
