"""A configured chain, given one block at a time in the form that it has on the wire."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from time import perf_counter
from typing import TYPE_CHECKING

import numpy as np

from bcichain.arrays import Floats
from bcichain.bci2000_io import StateDefinition
from bcichain.bci2000_io import messages as wire
from bcichain.errors import BcichainError, FormatError, warn
from bcichain.filters import Blocks, Chain, Display, SignalProperties, SparseBlocks
from bcichain.online.offered_filters import display_switch
from bcichain.online.pace import Pace
from bcichain.online.properties import write_properties
from bcichain.online.states import LiveStates
from bcichain.parameters import Parameter, Parameters

if TYPE_CHECKING:
    from numpy.typing import NDArray

_FLOAT32_MOST = float(np.finfo(np.float32).max)


class Processor:
    """Holds one configuration. Making one configures the chain, or raises."""

    def __init__(
        self,
        chain: Chain,
        parameters: Parameters,
        signal: SignalProperties,
        states: Iterable[StateDefinition],
    ) -> None:
        self._states = {state.name.lower(): state for state in states}
        self.output = chain.configure(parameters, signal, [state.name for state in self._states.values()])
        self._chain, self._input = chain, signal
        self.settled = self._as_defined(chain.go_live([state.name for state in self._states.values()]))
        """The parameters that the filters have changed at Set Config."""
        self._silence = np.zeros(self.output.shape)
        self._samples = parameters.block_size
        self._live = LiveStates(self._samples, self._states.values(), chain.declared_states())
        self._bytes = (max((state.end for state in self._states.values()), default=0) + 7) // 8
        self._outputs = {
            place: Display(f"{name}.{place}", name, properties, np.zeros(properties.shape), is_fresh=False)
            for place, (name, properties) in enumerate(zip(chain.names, chain.properties[1:], strict=True))
            if display_switch(name) in parameters and parameters[display_switch(name)].integer()
        }
        self.displays = [
            *(display for step in chain.filters for display in step.displays),
            *self._outputs.values(),
        ]

    def check(self, vectors: NDArray[np.uint8], values: Floats) -> None:
        """Refuse a block that is not what the configuration promised."""
        if values.shape != self._input.shape:
            raise FormatError(f"a block has the shape {values.shape}, but {self._input.shape} was announced")
        if len(vectors) != self._samples + 1 or vectors.shape[1] < self._bytes:
            raise FormatError(
                f"a state vector has {len(vectors)} entries of {vectors.shape[1]} bytes, "
                f"but {self._samples + 1} of at least {self._bytes} were announced"
            )

    def is_running(self, vectors: NDArray[np.uint8]) -> bool:
        byte, bit = divmod(self._states["running"].position, 8)
        return bool(vectors.item(0, byte) >> bit & 1)

    def start_run(self) -> None:
        self._block = 0
        self._is_finite = True
        self._pace = Pace(self._chain.names, 1 / self._input.block_rate)
        self._chain.start_run()

    def process(self, vectors: NDArray[np.uint8], values: Floats) -> Floats:
        """Return the output, (channels, elements), and write the filters' states into `vectors`."""
        self._live.load(vectors)
        blocks: Blocks | SparseBlocks = values[None]
        seconds = []
        for place in range(len(self._chain.filters)):
            start = perf_counter()
            try:
                blocks = self._chain.process_step(place, blocks, self._live)
            except BcichainError as error:
                raise BcichainError(f"{error}\nThis was in block {self._block} of the run.") from error
            seconds.append(perf_counter() - start)
            if display := self._outputs.get(place):
                display.values, display.is_fresh = np.array(blocks)[0], True
        self._live.store()
        held = blocks.values if isinstance(blocks, SparseBlocks) else blocks
        output = np.asarray(blocks)[0] if len(held) else self._silence
        if self._is_finite and held.size and not np.abs(held).max() <= _FLOAT32_MOST:
            self._is_finite = False
            warn(
                f"The chain's output is NaN or infinite, first in block {self._block} of the run, so "
                "selections and feedback mean nothing. Check the electrodes and the filters."
            )
        self._pace.add(self._block, seconds)
        self._block += 1
        return output

    def stop_run(self) -> list[Parameter]:
        """End the run. Returns the parameters that it changed."""
        return self._as_defined(self._chain.stop_run().stored())

    def _as_defined(self, parameters: Iterable[Parameter]) -> list[Parameter]:
        """New values, each in the definition with which its parameter came."""
        changed = []
        for new in parameters:
            if (old := self._chain.parameters.get(new.name)) is None:
                warn(f"A filter changed {new.name}, which does not exist. Declare it in `parameters`.")
            else:
                kept = ("path", "section", "default", "low", "high", "comment")
                changed.append(new.replace(**{field: getattr(old, field) for field in kept}))
        return changed

    def display_properties(self) -> list[wire.Message]:
        return [wire.Properties(write_properties(d.properties, d.title), d.name) for d in self.displays]

    def display_signals(self) -> Iterator[wire.Message]:
        """Yield the displays that have changed since they were last sent."""
        for display in self.displays:
            if display.is_fresh:
                display.is_fresh = False
                yield wire.Signal(display.values, display.name)
