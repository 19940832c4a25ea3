"""StateTransform."""

from __future__ import annotations

import numpy as np

from bcichain.filters.base import Blocks, Filter
from bcichain.filters.expressions import BlockExpression
from bcichain.filters.properties import SignalProperties
from bcichain.filters.states import States
from bcichain.filters.stock.expression_filter import check_addresses
from bcichain.parameters import Parameters


class StateTransform(Filter):
    """Set states to the values of expressions, row after row. The signal passes through."""

    parameters = (
        "Filtering matrix StateTransforms= 1 2 ResultCode (ResultCode>0)*(1+(Signal(1,1)>0)) % % % "
        "// in each row, a state and the expression that replaces its value",
    )

    def configure(self, parameters: Parameters, signal: SignalProperties) -> SignalProperties:
        matrix = parameters["StateTransforms"]
        columns = matrix.shape[1]
        if matrix.values and columns < 2:
            raise matrix.error("StateTransforms has one column. Give each row a state and an expression.")
        self._rows = [
            (matrix.texts[first], BlockExpression(matrix, signal, first + 1))
            for first in range(0, len(matrix.values), max(columns, 1))
        ]
        for _, cell in self._rows:
            check_addresses(cell, signal)
        self.required_states = [
            name for state, cell in self._rows for name in (state, *cell.expression.inputs)
        ]
        return signal

    def process(self, blocks: Blocks, states: States) -> Blocks:
        for state, cell in self._rows if len(blocks) else ():
            states[state] = np.trunc(cell.per_block(blocks, states))
        return blocks
