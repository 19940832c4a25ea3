"""What the module tells the Operator: its parameters and states, statuses, warnings and windows."""

from __future__ import annotations

import select
from collections.abc import Sequence

from bcichain.bci2000_io import StateDefinition
from bcichain.bci2000_io import messages as wire
from bcichain.errors import warn
from bcichain.online.connection import Address, Connection
from bcichain.parameters import Parameter, Parameters, format_parameter
from bcichain.parameters.escapes import text_bytes

PROTOCOL = wire.Version(2, 1)
"""An Operator shuts down on a version newer than its own, and from 2.2 on a source uses shared memory."""

# The codes of status messages.
LOG, WARNING = 100, 301
INITIALIZED, RUNNING, SUSPENDED = 201, 205, 206
CONFIGURATION_ERROR, RUN_ERROR = 408, 409

_VISIBLE = 27
_MOST_WARNINGS = 20
"""In one configuration or run. The Operator's log would drown in a filter that warns at every block."""
_GREETING_SECONDS = 1.0


class OperatorLink:
    """Speaks to the Operator. `warnings` is the list in which the filters' warnings gather."""

    def __init__(self, connection: Connection, warnings: list[str]) -> None:
        self._connection = connection
        self._warnings, self._warnings_sent = warnings, 0
        self._windows: dict[str, bool] = {}

    def publish(self, listening: Address, parameters: Parameters, states: Sequence[StateDefinition]) -> None:
        """Introduce the module, and say where it waits for the source."""
        # An Operator that does not greet predates negotiation, and takes only a plain major version.
        greets = select.select([self._connection], [], [], _GREETING_SECONDS)[0]
        here = Address(*self._connection.socket.getsockname())
        address = Address(here.host if listening.host == "0.0.0.0" else listening.host, listening.port)
        if address.is_loopback and not here.is_loopback:
            warn(
                "The Operator is not on the loopback address, but the module listens only there. If the "
                f"source runs on another machine, start the module with --ListeningAddress={here.host}."
            )
        facts = {
            "ModuleName": "SignalProcessing",
            "ListeningAddress": str(address),
            "SignalProcessingIP": address.host,  # these two are for Operators that do not derive them
            "SignalProcessingPort": str(address.port),
        }
        handshake = Parameters(
            Parameter.of(name, value, section="System:Core Connections", comment="(noedit)(readonly)")
            for name, value in facts.items()
        )
        self._connection.send(
            PROTOCOL if greets else wire.Version(PROTOCOL.major),
            *parameter_lines(
                [*handshake.stored(), *(p for p in parameters.stored() if p.name not in handshake)]
            ),
            *map(wire.State, states),
            wire.Command("EndOfState"),
        )
        self.report(LOG, "Waiting for configuration ...")

    def report(self, code: int, text: str) -> None:
        """Send a status, after the warnings that led up to it."""
        self.send_warnings()
        self._connection.send(_status(code, text))
        self._warnings_sent = 0

    def send_warnings(self) -> None:
        for text in self._warnings:
            self._warnings_sent += 1
            if self._warnings_sent <= _MOST_WARNINGS:
                more = "\nFurther warnings are left out." * (self._warnings_sent == _MOST_WARNINGS)
                self._connection.send(_status(WARNING, text + more))
        self._warnings.clear()

    def show_windows(self, names: set[str]) -> None:
        """Close the windows that were switched off, and open those that are switched on again."""
        for name in sorted({*names, *self._windows}):
            if self._windows.setdefault(name, True) != (is_shown := name in names):
                self._windows[name] = is_shown
                self._connection.send(wire.DisplaySetting(_VISIBLE, str(int(is_shown)), name))


def _status(code: int, text: str) -> wire.Status:
    """Filters word their remedies for the command line."""
    if "--prm" in text or "--set" in text:
        text += "\nIn the Operator, load the file or set the value under Config, and press Set Config."
    return wire.Status(code, text)


def parameter_lines(parameters: Sequence[Parameter]) -> list[wire.Message]:
    """The messages for some parameters, and the command that closes them."""
    lines = (text_bytes(format_parameter(p), legacy=p.legacy_encoding) for p in parameters)
    return [*map(wire.ParameterLine, lines), wire.Command("EndOfParameter")]
