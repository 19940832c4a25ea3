"""Expressions in parameters, evaluated over consecutive blocks."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, MutableMapping
from typing import TYPE_CHECKING, Any

import numpy as np

from bcichain.errors import quoted
from bcichain.filters.base import Blocks
from bcichain.filters.properties import SignalProperties
from bcichain.filters.states import States
from bcichain.parameters import Parameter
from bcichain.parameters.expression import Address

if TYPE_CHECKING:
    from numpy.typing import NDArray


class BlockExpression:
    """One cell of a parameter, as an expression over the states and a signal.

    Add `expression.inputs` to the filter's `required_states`, less any variables that the filter supplies.
    """

    def __init__(
        self,
        parameter: Parameter,
        signal: SignalProperties,
        index: int = 0,
        *,
        random: Callable[[Any], Any] | None = None,
    ) -> None:
        self.expression = parameter.expression(index)
        self._parameter, self._index, self._signal, self._random = parameter, index, signal, random

    def per_block(
        self, blocks: Blocks, states: States, variables: MutableMapping[str, Any] | None = None
    ) -> NDArray[np.float64]:
        """Evaluate at each block's first sample: (blocks,). Variables are numbers or (blocks, 1)."""
        return self._evaluate(blocks, states, variables, 1)[:, 0]

    def per_sample(self, blocks: Blocks, states: States) -> NDArray[np.float64]:
        """Evaluate at every sample: (blocks, samples)."""
        return self._evaluate(blocks, states, None, states.shape[1])

    def _evaluate(
        self, blocks: Blocks, states: States, variables: MutableMapping[str, Any] | None, samples: int
    ) -> NDArray[np.float64]:
        def signal(channel: Address, element: Address | None = None) -> NDArray[np.float64]:
            rows = np.arange(len(blocks))[:, None]
            channels = self._find(channel, self._signal.channel_index, self._signal.describe_channels)
            if element is not None:
                elements = self._find(element, self._signal.element_index, self._signal.describe_elements)
                return blocks[rows, channels, elements]
            places = np.arange(samples)
            values = blocks[rows, channels, np.minimum(places, blocks.shape[2] - 1)]
            return np.where(places < blocks.shape[2], values, np.nan)

        scope = states if samples == states.shape[1] else _FirstSamples(states)
        result = self.expression.evaluate(scope, signal=signal, variables=variables, random=self._random)
        return (
            result
            if result.shape == (len(blocks), samples)
            else np.broadcast_to(result, (len(blocks), samples))
        )

    def _find(
        self, address: Address, find: Callable[[str], float | None], describe: Callable[[], str]
    ) -> Any:
        def index(value: str | float) -> int:
            text = (value if isinstance(value, str) else f"{value:g}") + address.unit
            if (found := find(text)) is None:
                raise self._parameter.error(
                    f"{self._parameter.place(self._index)} reads Signal() at {quoted(text)}, but the signal "
                    f"has {describe()}. Correct the expression."
                )
            return math.trunc(found)

        if isinstance(address.value, str):
            return index(address.value)
        if not address.value.ndim:
            return index(float(address.value))
        distinct, places = np.unique(address.value, return_inverse=True)
        return np.array([index(value) for value in distinct], np.intp)[places].reshape(address.value.shape)


class _FirstSamples(MutableMapping[str, Any]):
    """States at each block's first sample, (blocks, 1). An assignment sets the whole block."""

    def __init__(self, states: States) -> None:
        self._states = states

    def __getitem__(self, name: str) -> Any:
        return self._states.per_block(name)[:, None]

    def __setitem__(self, name: str, value: Any) -> None:
        self._states[name] = np.broadcast_to(value, (self._states.shape[0], 1))

    def __delitem__(self, name: str) -> None:
        raise TypeError("States cannot be deleted.")

    def __contains__(self, name: object) -> bool:
        return name in self._states

    def __iter__(self) -> Iterator[str]:
        return iter(self._states)

    def __len__(self) -> int:
        return len(self._states)
