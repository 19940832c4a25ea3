"""A signal-processing module's side of BCI2000's protocol, from the greeting to the end of the session."""

from __future__ import annotations

import math
import select
import socket
import time
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from bcichain import limits
from bcichain.arrays import Floats
from bcichain.bci2000_io import StateDefinition
from bcichain.bci2000_io import messages as wire
from bcichain.errors import BcichainError, ConfigurationError, FormatError, collect_warnings, listing
from bcichain.files import StrPath
from bcichain.online.connection import LOOPBACK, Address, Connection, PeerGone, listen
from bcichain.online.offered_filters import OfferedFilters
from bcichain.online.operator_link import (
    CONFIGURATION_ERROR,
    INITIALIZED,
    PROTOCOL,
    RUN_ERROR,
    RUNNING,
    SUSPENDED,
    OperatorLink,
    parameter_lines,
)
from bcichain.online.processor import Processor
from bcichain.online.properties import read_properties, write_properties
from bcichain.parameters import Parameter, Parameters, parse_parameter

if TYPE_CHECKING:
    from numpy.typing import NDArray

_SETTLING_SECONDS = 1.0
"""Of silence, after which parameters that no `EndOfParameter` has closed count as complete."""
_CONNECT_SECONDS, _PARTING_SECONDS = 5.0, 1.0


def run_module(
    operator: Address,
    *,
    listening: Address | None = None,
    chain: str | None = None,
    plugin_files: Sequence[StrPath] = (),
    arguments: Sequence[str] = (),
) -> None:
    """Serve one session. Returns when a peer goes away, and raises what it has reported as fatal."""
    with ExitStack() as stack:
        warnings = stack.enter_context(collect_warnings())
        try:
            offered = OfferedFilters.load(chain, plugin_files)
            parameters, states = offered.parameters(arguments), offered.states()
            listener = stack.enter_context(listen(listening or Address(LOOPBACK, 0)))
        except BcichainError as error:
            # A module that the Operator has started has no console, and would be waited for in vain.
            with suppress(BcichainError):
                connection = Connection.open(operator, "the Operator")
                stack.callback(connection.close, wait=_PARTING_SECONDS)
                connection.send(PROTOCOL, wire.Status(CONFIGURATION_ERROR, str(error)))
            raise
        connection = Connection.open(operator, "the Operator", wait=_CONNECT_SECONDS)
        link = OperatorLink(connection, warnings)
        session = _Session(connection, listener, offered, parameters, link)
        stack.callback(session.close)
        try:
            link.publish(Address(*listener.getsockname()), parameters, states)
            session.serve()
        except PeerGone:
            pass
        except Exception as error:
            text = str(error) if isinstance(error, BcichainError) else f"{type(error).__name__}: {error}"
            with suppress(BcichainError):
                link.report(RUN_ERROR, text)
            raise


class _Session:
    """Takes configurations from the Operator, and passes blocks from the source to the application."""

    def __init__(
        self,
        operator: Connection,
        listener: socket.socket,
        offered: OfferedFilters,
        parameters: Parameters,
        link: OperatorLink,
    ) -> None:
        self._operator, self._listener, self._offered = operator, listener, offered
        self._link, self._own = link, Address(*listener.getsockname())
        self._source: Connection | None = None
        self._application: Connection | None = None
        self._next_module = ""
        self._parameters = parameters
        self._unreadable: dict[bytes, str] = {}
        self._states: dict[str, StateDefinition] = {}
        self._coming_states: dict[str, StateDefinition] = {}
        self._is_running = False
        self._complete_at = math.inf
        """When the parameters of the next configuration are all here, on the monotonic clock."""
        self._held: wire.Properties | None = None
        self._vectors: NDArray[np.uint8] | None = None
        self._processor: Processor | None = None

    def serve(self) -> None:
        """Answer messages until one of them, or a closed connection, ends the session."""
        while True:
            watched: list[Any] = [self._operator]
            if self._application is not None:
                watched.append(self._application)
                watched += [self._source or self._listener] * (self._held is None)
            # The time-out lets Windows deliver Ctrl-C.
            ready = select.select(watched, [], [], 0.5)[0]
            if self._operator in ready:
                self._read_operator()
            if self._listener in ready:
                self._source = Connection(self._listener.accept()[0], "the source")
                self._listener.close()
            elif self._source is not None and self._source in ready:
                self._source.read()
            self._answer_source()
            if self._application is not None and self._application in ready:
                self._application.read()
                if self._application.next() is not None:
                    raise self._application.refusal("it sent a message against the direction of the ring")

    def close(self) -> None:
        if self._is_running and self._processor is not None:
            with suppress(BcichainError):  # nobody is left to tell, but a filter may have a file to close
                self._processor.stop_run()
        for connection in filter(None, (self._source, self._application)):
            connection.close()
        self._operator.close(wait=_PARTING_SECONDS)

    def _read_operator(self) -> None:
        self._operator.read()
        while (message := self._operator.next()) is not None:
            match message:
                case wire.ParameterLine(line):
                    self._store(line)
                case wire.State(state):
                    self._coming_states[state.name.lower()] = state
                case wire.Properties(text, ""):
                    self._configure(text, self._operator)
                case wire.Command("EndOfParameter"):
                    self._complete_at = -math.inf
                case wire.Command("EndOfState"):
                    self._take_states()
                    if self._application is None:
                        self._join_ring()
                case wire.Command("Reset"):
                    raise PeerGone("The Operator has reset the system.")
                case wire.Signal() | wire.StateVectors():
                    raise self._operator.refusal("it sent a block, as only a source does")

    def _store(self, line: bytes) -> None:
        if self._complete_at < math.inf:
            self._complete_at = time.monotonic() + _SETTLING_SECONDS
        key = b"".join(line.partition(b"=")[0].lower().split()[-1:])
        try:
            parameter = parse_parameter(line)
        except FormatError as error:
            self._unreadable[key] = str(error)
            return
        self._unreadable.pop(key, None)
        if parameter.name != "NextModuleAddress":
            self._parameters.add(parameter)
        elif not self._next_module:
            self._next_module = parameter.value

    def _take_states(self) -> None:
        self._states, self._coming_states = self._coming_states or self._states, {}
        for state in self._states.values():
            if state.position < 0 or state.end > 8 * limits.STATE_VECTOR_BYTES:
                raise self._operator.refusal(f"the state {state.name} lies outside any state vector")
        if "running" not in self._states:
            raise self._operator.refusal("there is no state Running")

    def _join_ring(self) -> None:
        if self._next_module:
            address = Address.parse(self._next_module)
        else:
            address = Address.parse(
                f"{self._parameters['ApplicationIP']}:{self._parameters['ApplicationPort']}"
            )
            if self._own.is_loopback and not address.is_loopback:
                raise ConfigurationError(
                    f"ApplicationIP is {address.host}, which may have come from an old parameter file. Start "
                    "all modules with --local, or this one with --ListeningAddress."
                )
        self._application = Connection.open(address, "the application", wait=_CONNECT_SECONDS)

    def _configure(self, text: str, answer_to: Connection) -> None:
        if self._is_running:
            raise self._operator.refusal("a configuration came in the middle of a run")
        self._processor, self._complete_at = None, math.inf
        try:
            if self._unreadable:
                raise FormatError("\n".join(self._unreadable.values()))
            if self._application is None:
                raise self._operator.refusal("signal properties came before the states")
            chain, corrections = self._offered.choose(self._parameters)
            parameters = self._parameters.layered(corrections)
            processor = Processor(chain, parameters, read_properties(text, parameters), self._states.values())
        except BcichainError as error:
            self._link.report(CONFIGURATION_ERROR, str(error))
            return
        self._processor = processor
        self._offered.remember(chain, parameters)
        self._send_back([*corrections, *processor.settled])
        answer_to.send(wire.Properties(write_properties(processor.output, chain.names[-1])))
        self._operator.send(*processor.display_properties(), *processor.display_signals())
        self._link.show_windows({display.name for display in processor.displays})
        self._link.report(INITIALIZED, f"{listing(chain.names)} initialized")

    def _send_back(self, changed: Sequence[Parameter]) -> None:
        if changed:
            self._parameters = self._parameters.layered(changed)
            self._operator.send(*parameter_lines(changed))

    def _answer_source(self) -> None:
        while self._source is not None and self._application is not None:
            if self._held is not None:
                # Without AutoConfig the properties come from the source, and can overtake the parameters.
                self._catch_up()
                if time.monotonic() < self._complete_at:
                    return
                text, self._held = self._held.text, None
                self._configure(text, self._application)
            match self._source.next():
                case None:
                    return
                case wire.StateVectors(vectors):
                    if self._vectors is not None:
                        raise self._source.refusal("a block's states came without its signal")
                    self._vectors = vectors
                case wire.Signal(values, ""):
                    self._answer_block(values, self._source, self._application)
                case wire.Properties(_, "") as properties:
                    self._held = properties
                case wire.Command("Reset"):
                    raise PeerGone("The source has reset the system.")
                case wire.Version():
                    pass
                case other:
                    raise self._source.refusal(f"it sent a {type(other).__name__} message among its blocks")

    def _catch_up(self) -> None:
        while select.select([self._operator], [], [], 0)[0]:
            self._read_operator()

    def _answer_block(self, values: Floats, source: Connection, application: Connection) -> None:
        if not self._is_running:
            self._catch_up()
        processor, vectors, self._vectors = self._processor, self._vectors, None
        if processor is None or vectors is None:
            raise source.refusal(
                f"a block came before {'its states' if processor else 'a valid configuration'}"
            )
        try:
            processor.check(vectors, values)
        except FormatError as error:
            raise source.refusal(str(error)) from None
        if not self._is_running and processor.is_running(vectors):
            processor.start_run()
            self._is_running = True
            self._link.report(RUNNING, "Filters running")
        output = processor.process(vectors, values) if self._is_running else np.zeros(processor.output.shape)
        application.send(wire.StateVectors(vectors), wire.Signal(output))
        for display in processor.display_signals():
            self._operator.send(display)
        self._link.send_warnings()
        if self._is_running and not processor.is_running(vectors):
            self._is_running = False
            self._send_back(processor.stop_run())
            self._link.report(SUSPENDED, "Filters suspended")
