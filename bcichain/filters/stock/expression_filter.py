"""ExpressionFilter."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from bcichain.errors import ConfigurationError, quoted, warn
from bcichain.filters.base import Blocks, Filter
from bcichain.filters.expressions import BlockExpression
from bcichain.filters.properties import Axis, SignalProperties
from bcichain.filters.states import States
from bcichain.parameters import Parameter, Parameters


class ExpressionFilter(Filter):
    """Compute each value of the output from the block's input, its states and the filter's variables."""

    parameters = (
        "Filtering string StartRunExpression= % % % % // evaluated when a run starts, to set variables",
        "Filtering string StopRunExpression= % % % % // evaluated when a run stops",
        "Filtering matrix Expressions= 0 1 % % % "
        "// the output: a row for each channel and a column for each element, or empty to pass the input on",
    )
    optional_parameters = ("RandomSeed",)

    def configure(self, parameters: Parameters, signal: SignalProperties) -> SignalProperties:
        matrix = parameters["Expressions"]
        self._seed = parameters["RandomSeed"].integer() % 2**32 if "RandomSeed" in parameters else 0
        self._variables: dict[str, Any] = {}
        self._state_names: dict[str, None] = {}
        self._start = self._read(parameters["StartRunExpression"], 0, signal, has_signal=False)
        self._cells = [self._read(matrix, index, signal) for index in range(len(matrix.values))]
        # No expression can read what the last one assigns to a variable, so it is only checked.
        stop = parameters["StopRunExpression"]
        if self._read(stop, 0, signal, has_signal=False).expression.assigned_states:
            warn(f"{stop.origin or self.name}: {stop.describe()}, but bcichain sets no state after a run.")
        self.required_states = tuple(self._state_names)
        self._is_recursive = _is_recursive(self._cells)
        self._shape = matrix.shape
        self.start_run()
        if not self._cells:
            return signal
        output = signal.with_channels(matrix.row_labels or matrix.shape[0])
        return output.replace(elements=matrix.shape[1], element_axis=Axis())

    def _read(
        self, parameter: Parameter, index: int, signal: SignalProperties, *, has_signal: bool = True
    ) -> BlockExpression:
        """A name is a variable if an earlier expression assigns to it, and otherwise must be a state."""
        cell = BlockExpression(parameter, signal, index, random=self._draw)
        expression = cell.expression
        if expression.uses_signal and not has_signal:
            raise parameter.error(
                f"{parameter.describe()}, but there is no signal between runs. Move Signal() to Expressions."
            )
        self._generator = np.random.default_rng(0) if expression.uses_random else None
        check_addresses(cell, signal)
        states = [name for name in expression.inputs if name not in self._variables]
        self._state_names |= dict.fromkeys([*states, *expression.assigned_states])
        self._variables |= dict.fromkeys(expression.assigned_variables, 0.0)
        return cell

    def start_run(self) -> None:
        self._generator = None
        self._has_started = False

    def process(self, blocks: Blocks, states: States) -> Blocks:
        if not len(blocks):
            return np.zeros((0, *self._shape)) if self._cells else blocks
        names = [name for name in (*self._state_names, *self._variables) if name in states]
        if not self._has_started:
            self._has_started = True
            self._in_turn([self._start], blocks[:1], states, names)
        if not self._cells:
            return blocks
        if self._is_recursive:
            return self._in_turn(self._cells, blocks, states, names).reshape(len(blocks), *self._shape)
        return self._at_once(self._cells, blocks, states).reshape(len(blocks), *self._shape)

    def _at_once(self, cells: list[BlockExpression], blocks: Blocks, states: States) -> Blocks:
        """Return (blocks, cells), and leave the variables as the last block does."""
        values = np.stack([cell.per_block(blocks, states, self._variables) for cell in cells], axis=1)
        self._variables = {name: float(np.ravel(value)[-1]) for name, value in self._variables.items()}
        return values

    def _in_turn(
        self, cells: list[BlockExpression], blocks: Blocks, states: States, names: list[str]
    ) -> Blocks:
        """Like `_at_once`, but each block sees the variables that the one before has left."""
        values, changed = np.empty((len(blocks), len(cells))), {}
        for index in range(len(blocks)):
            own = States.from_arrays(
                (1, states.shape[1]), {name: states[name][index : index + 1] for name in names}
            )
            values[index] = self._at_once(cells, blocks[index : index + 1], own)[0]
            for name, samples in own.changed.items():
                if name not in changed:
                    changed[name] = states[name].astype(np.int64)
                changed[name][index] = samples[0]
        for name, samples in changed.items():
            states[name] = samples
        return values

    def _draw(self, argument: Any) -> float:
        """`random()`, with BCI2000's distributions but not its sequence."""
        if self._generator is None:
            self._generator = np.random.default_rng(self._seed or None)
        if not isinstance(argument, str):
            return float(np.floor(self._generator.random() * np.trunc(np.ravel(argument)[0])) + 1)
        if argument.lower() == "uniform01":
            return self._generator.random()
        if argument.lower() == "normal":
            return self._generator.normal(0, math.sqrt(0.5))
        raise ConfigurationError(
            f'random() has no distribution {quoted(argument)}. Give it "uniform01", "normal" or a number.'
        )


def check_addresses(cell: BlockExpression, signal: SignalProperties) -> None:
    """Evaluate an expression on zeros, so that a wrong `Signal()` is found before data flows."""
    expression = cell.expression
    if (expression.uses_signal or expression.uses_random) and not expression.assigned_states:
        states = States.from_arrays((1, 1), dict.fromkeys(expression.inputs, 0))
        cell.per_block(np.zeros((1, *signal.shape)), states, {})


def _is_recursive(cells: list[BlockExpression]) -> bool:
    """Whether a block's result depends on what the cells did in the block before."""
    stale = {name for cell in cells for name in cell.expression.assigned_variables}
    for cell in cells:
        if cell.expression.uses_random or stale.intersection(cell.expression.inputs):
            return True
        stale.difference_update(cell.expression.assigned_variables)
    return False
