"""Scores the trials of a two-target cursor task from a chain's control signal.

A cursor moves by the control signal in each block, so it ends on the side of the trial's mean.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from bcichain.bci2000_io.state_intervals import stretches
from bcichain.filters.expressions import BlockExpression

if TYPE_CHECKING:
    from collections.abc import Collection, Sequence

    from numpy.typing import NDArray

    from bcichain.filters.base import Blocks, SparseBlocks
    from bcichain.filters.chain import Chain
    from bcichain.filters.states import States
    from bcichain.parameters import Parameters


class CursorTrial(NamedTuple):
    """A stretch of blocks in which one of the Normalizer's `BufferConditions` holds."""

    block: int
    """The first, from 0."""
    condition: str
    direction: int
    """1 or -1: the sign that the control signal should have."""
    mean: float
    """Of the control signal."""

    @property
    def is_correct(self) -> bool:
        return self.mean * self.direction > 0


@dataclass(frozen=True)
class CursorResult:
    """The trials of one or more runs."""

    trials: tuple[CursorTrial, ...]

    @property
    def correct(self) -> int:
        return sum(trial.is_correct for trial in self.trials)

    @property
    def judged(self) -> int:
        return len(self.trials)

    @property
    def accuracy(self) -> float:
        return self.correct / self.judged

    def summary(self) -> str:
        """The accuracy, then a line for each target."""
        lines = [f"{self.correct} of {self.judged} trials right ({self.accuracy:.0%})"]
        targets = {(trial.condition, trial.direction) for trial in self.trials}
        for condition, direction in sorted(targets, key=lambda target: (-target[1], target[0])):
            own = [trial.is_correct for trial in self.trials if trial[1:3] == (condition, direction)]
            lines.append(
                f"  {sum(own)} of {len(own)} {'above' if direction > 0 else 'below'} 0 for {condition}"
            )
        return "\n".join(lines)

    def record(self) -> dict[str, Any]:
        """The fields of `--json`."""
        trials = [t._asdict() | {"mean": t.mean if math.isfinite(t.mean) else None} for t in self.trials]
        return {"correct": self.correct, "judged": self.judged, "accuracy": self.accuracy, "trials": trials}


class CursorScorer:
    """A sink for a configured chain that ends in a Normalizer and gives one value a block for each channel.

    It scores each channel that has two `BufferConditions` on states which the run has.
    """

    def __init__(self, chain: Chain, states: Collection[str]) -> None:
        self._parameters = chain.parameters
        self._conditions: dict[int, list[BlockExpression]] = {}
        self._pieces: dict[int, list[NDArray[np.float64]]] = {}
        if "Normalizer" not in chain.names or chain.output.elements != 1:
            return
        matrix = chain.parameters["BufferConditions"]
        for channel in range(min(matrix.shape[1], chain.output.channels)):
            cells = range(channel, len(matrix.values), matrix.shape[1])
            try:
                conditions = [BlockExpression(matrix, chain.output, cell) for cell in cells]
            except ValueError:  # a Normalizer that does not adapt never reads them
                continue
            conditions = [condition for condition in conditions if condition.expression.inputs]
            if len(conditions) == 2 and all(_only_reads(condition, states) for condition in conditions):
                self._conditions[channel], self._pieces[channel] = conditions, []

    def __call__(self, first: int, output: Blocks | SparseBlocks, states: States) -> None:
        for channel, conditions in self._conditions.items():
            blocks = np.asarray(output)
            holds = [condition.per_block(blocks, states) != 0 for condition in conditions]
            codes = states.per_block("TargetCode") if "TargetCode" in states else np.zeros(len(blocks))
            self._pieces[channel].append(np.array([blocks[:, channel, 0], 1.0 * holds[0] - holds[1], codes]))

    def result(self) -> CursorResult | None:
        """None if the run has no whole trial, or no channel that moves."""
        trials = []
        for channel, pieces in self._pieces.items():
            control, sides, codes = np.concatenate([np.zeros((3, 0)), *pieces], axis=1)
            if not (control != control[:1]).any():
                continue
            texts = [condition.expression.text for condition in self._conditions[channel]]
            targets = [set(codes[sides == side].astype(int).tolist()) for side in (1, -1)]
            is_swapped = all(len(own) == 1 for own in targets) and lies_below(
                self._parameters, channel, [min(own) for own in targets]
            )
            for start, stop in whole_trials(sides):
                side = int(sides[start])
                known = control[start:stop][np.isfinite(control[start:stop])]
                mean = float(known.mean()) if len(known) else math.nan
                trials.append(CursorTrial(start, texts[side < 0], -side if is_swapped else side, mean))
        return CursorResult(tuple(sorted(trials))) if trials else None


def whole_trials(sides: NDArray[Any]) -> list[tuple[int, int]]:
    """The stretches, as start and stop, in which `sides` holds one value other than 0.

    One that lasts until the run's end counts only if it is at least half as long as the others' median.
    """
    starts, stops = stretches(sides)
    trials, lengths = list(zip(starts.tolist(), stops.tolist(), strict=True)), stops - starts
    if len(sides) in stops and (len(trials) == 1 or 2 * lengths[-1] < np.median(lengths[:-1])):
        trials.pop()
    return trials


def target_offset(parameters: Parameters, codes: Sequence[int]) -> NDArray[np.float64]:
    """The first target's position less the second's in CursorTask's `Targets`: x, y and z. 0 if unknown."""
    targets = parameters.get("Targets")
    if targets is None or targets.shape[1] != 6 or not all(1 <= code <= targets.shape[0] for code in codes):
        return np.zeros(3)
    first, second = ([targets.number(6 * (code - 1) + axis) for axis in range(3)] for code in codes)
    return np.subtract(first, second)


def lies_below(parameters: Parameters, channel: int, codes: Sequence[int]) -> bool:
    """Whether CursorTask has the first of two targets on the negative side of a control channel, from 0."""
    return channel < 3 and bool(target_offset(parameters, codes)[channel] < 0)


def _only_reads(condition: BlockExpression, states: Collection[str]) -> bool:
    expression = condition.expression
    has_more = expression.uses_signal or expression.uses_random or expression.assigned_states
    return not has_more and all(name in states for name in expression.inputs)
