"""A stand-in for the Operator, the source and the application, around a real module process."""

from __future__ import annotations

import select
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from time import perf_counter
from typing import TYPE_CHECKING, Any

import numpy as np

from bcichain.arrays import Floats
from bcichain.bci2000_io import Recording, StateDefinition
from bcichain.bci2000_io import messages as wire
from bcichain.bci2000_io.states import append_states, vector_length
from bcichain.errors import BcichainError
from bcichain.filters.registry import SOURCE_CHAIN, make_chain, named_filters
from bcichain.online.connection import LOOPBACK, Address, Connection, listen
from bcichain.online.operator_link import INITIALIZED, LOG, SUSPENDED, WARNING, parameter_lines
from bcichain.online.properties import write_properties
from bcichain.parameters import Parameter, Parameters, parse_parameter
from bcichain.playback.streaming import configure_for, stream_chain

if TYPE_CHECKING:
    from numpy.typing import NDArray

_PATIENCE = 60.0
_MODULE = (sys.executable, "-m", "bcichain.cli.module")


@dataclass(frozen=True)
class Run:
    """What reached the application, without the block that ends the run."""

    signal: Floats
    """(blocks, channels, elements)."""
    states: dict[str, NDArray[np.signedinteger[Any]]]
    """(blocks, samples in a block), by name."""
    seconds: Floats
    """From sending each block to having its answer, (blocks,)."""


class StandInOperator:
    """Starts the module with `arguments` on loopback, and takes it through a session. A context manager.

    It never connects to an address in a recording. An error status from the module is raised. `program`
    starts another module in the place of bcichain's.
    """

    def __init__(self, *arguments: str, auto_config: bool = True, program: Sequence[str] = _MODULE) -> None:
        self.auto_config = auto_config
        self._has_own_chain = any(word.startswith(("--chain", "--FilterChain")) for word in arguments)
        self.published = Parameters()
        self.sent_back = Parameters()
        self.messages: list[wire.Message] = []
        """All that the module has told the Operator."""
        self.states: tuple[StateDefinition, ...] = ()
        self.stderr = ""
        with ExitStack() as stack:
            self._stack = stack
            self._log = stack.enter_context(tempfile.TemporaryFile())
            listener = stack.enter_context(listen(Address(LOOPBACK, 0)))
            command = [*program, str(Address(*listener.getsockname()))]
            self.process = subprocess.Popen(
                [*command, *arguments], stdin=subprocess.DEVNULL, stderr=self._log
            )
            stack.callback(self._reap)
            self.operator = self._accept(listener, "the module")
            self.operator.send(wire.State(StateDefinition("Running", 1)))
            self.wait_for(LOG)
            self.published, self.sent_back = self.sent_back, Parameters()
            self.operator.send(wire.Version(2, 3))
            self._stack = stack.pop_all()

    def _accept(self, listener: Any, peer: str) -> Connection:
        deadline = perf_counter() + _PATIENCE
        while not select.select([listener], [], [], 0.05)[0]:
            if self.process.poll() is not None or perf_counter() > deadline:
                raise BcichainError(f"The module did not connect. {self._read_log()}")
        connection = Connection(listener.accept()[0], peer)
        self._stack.callback(connection.close)
        return connection

    def _read_log(self) -> str:
        self._log.seek(0)
        return self._log.read().decode("utf-8", "replace")

    def _reap(self) -> None:
        try:
            self.process.wait(10)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()
        self.stderr = self._read_log()

    def __enter__(self) -> StandInOperator:
        return self

    def __exit__(self, *error: object) -> None:
        self._stack.close()

    @property
    def statuses(self) -> list[wire.Status]:
        return [message for message in self.messages if isinstance(message, wire.Status)]

    @property
    def warnings(self) -> list[str]:
        return [status.text for status in self.statuses if status.code == WARNING]

    def wait_for(self, code: int) -> None:
        """Read the module's messages to the Operator up to a status."""
        while not (
            isinstance(last := self._note(self.operator.receive()), wire.Status) and last.code == code
        ):
            pass

    def _note(self, message: wire.Message) -> wire.Message:
        self.messages.append(message)
        if isinstance(message, wire.ParameterLine):
            self.sent_back.add(parse_parameter(message.line))
        if isinstance(message, wire.Status) and message.code >= 400:
            raise BcichainError(f"{message.code}: {message.text}")
        return message

    def join(self, before: Iterable[wire.Message], *, names_next_module: bool = True) -> None:
        """Send the messages of a first SetConfig, up to its states, and close the ring."""
        with listen(Address(LOOPBACK, 0)) as listener:
            address = Address(*listener.getsockname())
            facts = {"ApplicationIP": address.host, "ApplicationPort": address.port}
            lines = parameter_lines(
                Parameters({"NextModuleAddress": str(address)} if names_next_module else facts).stored()
            )
            as_application = wire.Version(2, 1)  # which is sent no shared memory
            self.operator.send(as_application, *lines, *before, wire.Command("EndOfState"))
            self.application = self._accept(listener, "the module")
        self.source = Connection.open(Address.parse(self.published["ListeningAddress"].value), "the module")
        self._stack.callback(self.source.close)

    def set_config(
        self, recording: Recording, parameters: Mapping[str, Any] | Iterable[Parameter] = ()
    ) -> None:
        """Configure for a recording: its header, and `parameters` over it. The first one fixes the states."""
        header = [p for p in recording.parameters.stored() if not p.section.lower().startswith("system")]
        facts: dict[str, Any] = {"SampleBlockSize": recording.block_size}
        if "SignalProcessingFilterChain" in recording.parameters and not self._has_own_chain:
            facts["FilterChain"] = named_filters(recording.parameters)[0]
        given = self.published.layered(header, facts, parameters)
        self._recording, self._source_chain = recording, make_chain(SOURCE_CHAIN)
        signal = configure_for(recording, given, self._source_chain)
        lines = parameter_lines(given.layered({"AutoConfig": int(self.auto_config)}).stored())
        if self.states:
            self.operator.send(*lines)
        else:
            own = [message.definition for message in self.messages if isinstance(message, wire.State)]
            states = {
                s.name.lower(): s for s in (StateDefinition("Running", 1), *recording.state_definitions, *own)
            }
            self.states = append_states((), states.values())
            self.join([*lines, *map(wire.State, self.states)])
        self._own = {m.definition.name.lower() for m in self.messages if isinstance(m, wire.State)}
        sender = self.operator if self.auto_config else self.source
        sender.send(wire.Properties(write_properties(signal, "Transmitted Channels")))
        self.wait_for(INITIALIZED)
        if not self.auto_config:
            self.messages.append(self.application.receive())

    def blocks(self) -> Iterator[tuple[NDArray[np.uint8], Floats]]:
        """Yield the state vectors and the transmitted signal of each block of the configured recording."""
        for _, blocks, states in stream_chain(self._recording, self._source_chain):
            count, size = states.shape
            vectors = np.zeros((count * (size + 1), vector_length(self.states)), np.uint8)
            for state in self.states:
                if state.name.lower() == "running":
                    state.encode(vectors, 1)
                elif state.name in states and state.name.lower() not in self._own:
                    state.encode(vectors, np.pad(states[state.name], ((0, 0), (0, 1)), "edge").ravel())
                else:
                    state.encode(vectors, state.initial)
            yield from zip(vectors.reshape(count, size + 1, -1), np.asarray(blocks), strict=True)

    def exchange(self, data: bytes) -> tuple[NDArray[np.uint8], Floats, float]:
        """Send a block's bytes. Returns the answer's state vectors and signal, and the seconds taken."""
        answer: list[Any] = []
        start = perf_counter()
        self.source.send_bytes(data)
        while len(answer) < 2:
            if (message := self.application.next()) is not None:
                answer.append(message)
            elif self.operator in select.select([self.operator, self.application], [], [], _PATIENCE)[0]:
                self.operator.read()
                for told in iter(self.operator.next, None):
                    self._note(told)
            else:
                self.application.read()
        return answer[0].vectors, answer[1].values, perf_counter() - start

    def run(self) -> Run:
        """Play the configured recording as one run."""
        answers: list[Sequence[Any]] = []
        for vectors, values in self.blocks():
            answers.append(self.exchange(block_bytes(vectors, values)))
        if not answers:
            raise BcichainError(f"{self._recording.name} is shorter than one block. Play another recording.")
        self.stop(vectors, values)
        returned, signal, seconds = map(np.array, zip(*answers, strict=True))
        samples = returned[:, :-1].reshape(-1, returned.shape[2])
        return Run(signal, {s.name: s.decode(samples).reshape(len(signal), -1) for s in self.states}, seconds)

    def stop(self, vectors: NDArray[np.uint8], values: Floats) -> None:
        """End the run, with a copy of this block in which `Running` is 0."""
        vectors = vectors.copy()
        next(state for state in self.states if state.name.lower() == "running").encode(vectors, 0)
        self.source.send_bytes(block_bytes(vectors, values))
        self.wait_for(SUSPENDED)
        self.application.receive()
        self.application.receive()


def block_bytes(vectors: NDArray[np.uint8], values: Floats) -> bytes:
    """What a source sends for one block."""
    return wire.encode(wire.StateVectors(vectors)) + wire.encode(wire.Signal(values))
