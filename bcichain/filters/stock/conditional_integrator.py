"""ConditionalIntegrator."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from bcichain.filters.base import Blocks, Filter
from bcichain.filters.expressions import BlockExpression
from bcichain.filters.properties import SignalProperties
from bcichain.filters.states import States
from bcichain.filters.stock.expression_filter import check_addresses
from bcichain.parameters import Parameters


class ConditionalIntegrator(Filter):
    """Sum each element over the blocks in which a condition holds. When it turns true, the sum becomes 0."""

    parameters = (
        "Filtering string IntegrationCondition= Feedback % % % // blocks are summed while it holds",
    )

    def configure(self, parameters: Parameters, signal: SignalProperties) -> SignalProperties:
        self._condition = BlockExpression(parameters["IntegrationCondition"], signal)
        check_addresses(self._condition, signal)
        self.required_states = tuple(self._condition.expression.inputs)
        self._shape = signal.shape
        self.start_run()
        return signal

    def start_run(self) -> None:
        self._sum, self._held = np.zeros(self._shape), False

    def process(self, blocks: Blocks, states: States) -> Blocks:
        if not len(blocks):
            return blocks
        # The block before these comes first, with the sum so far.
        holds = np.append(self._held, self._condition.per_block(blocks, states) != 0)
        sums = np.concatenate([self._sum[None], np.where(holds[1:, None, None], blocks, 0)])
        starts = np.flatnonzero(holds[1:] & ~holds[:-1]) + 1
        sums[starts] = 0
        with np.errstate(all="ignore"):
            for start, stop in pairwise([0, *starts, len(sums)]):
                sums[start:stop] = sums[start:stop].cumsum(axis=0)
        self._sum, self._held = sums[-1].copy(), bool(holds[-1])
        return sums[1:]
