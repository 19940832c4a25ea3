"""One TCP connection that carries messages."""

from __future__ import annotations

import ipaddress
import re
import socket
import time
from typing import NamedTuple

from bcichain.bci2000_io import messages as wire
from bcichain.errors import BcichainError, ConfigurationError, FormatError, quoted

LOOPBACK = "127.0.0.1"
_READ_BYTES = 2**16
_PATIENCE = 30.0
"""Seconds for which a peer may refuse to take data."""


class PeerGone(BcichainError):
    """The other end has closed the connection."""


class Address(NamedTuple):
    host: str
    port: int

    @classmethod
    def parse(cls, text: str, default_port: int | None = None) -> Address:
        """Read `host:port`, or `host` alone if there is a default port."""
        match = re.fullmatch(r"([\w-]{1,63}(?:\.[\w-]{1,63})*)(?::([0-9]{1,5}))?", text, re.ASCII)
        port = int(match[2]) if match and match[2] else default_port
        if match is None or port is None or port > 0xFFFF:
            raise ConfigurationError(f"{quoted(text)} is not an address. Write it like 127.0.0.1:4001.")
        return cls(LOOPBACK if match[1].lower() == "localhost" else match[1], port)

    def __str__(self) -> str:
        return f"{self.host}:{self.port}"

    @property
    def is_loopback(self) -> bool:
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return False


def listen(address: Address) -> socket.socket:
    """Open a listening socket. Port 0 takes any free port."""
    try:
        return socket.create_server(address)
    except OSError as error:
        raise ConfigurationError(
            f"Cannot listen on {address}: {error.strerror or error}. "
            "Give --ListeningAddress an address of this machine, or use --local."
        ) from error


class Connection:
    """Messages to and from one peer. `peer` names it in errors, such as `the Operator`."""

    def __init__(self, connected: socket.socket, peer: str) -> None:
        connected.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        connected.settimeout(_PATIENCE)
        self.socket, self.peer = connected, peer
        self._decoder = wire.Decoder()

    @classmethod
    def open(cls, address: Address, peer: str, *, wait: float = 0.0) -> Connection:
        """Connect, and keep trying for `wait` seconds."""
        deadline = time.monotonic() + wait
        while True:
            try:
                return cls(socket.create_connection(address, timeout=max(wait, 2.0)), peer)
            except OSError as error:
                if time.monotonic() >= deadline:
                    raise BcichainError(
                        f"Cannot connect to {peer} at {address}: {error.strerror or error}. "
                        "Check the address, and that the Operator has run `Startup system`."
                    ) from error
            time.sleep(0.1)

    def fileno(self) -> int:
        return self.socket.fileno()

    def send(self, *messages: wire.Message) -> None:
        """Send messages in one write."""
        self.send_bytes(b"".join(map(wire.encode, messages)))

    def send_bytes(self, data: bytes) -> None:
        try:
            self.socket.sendall(data)
        except TimeoutError:
            self.socket.close()  # a message is cut short, so nothing more can follow it
            raise BcichainError(
                f"No data was taken by {self.peer} for {_PATIENCE:g} s. Restart BCI2000, and switch off "
                "displays that you do not need."
            ) from None
        except OSError as error:
            raise self._gone() from error

    def read(self) -> None:
        """Take in what has arrived, waiting if that is nothing."""
        try:
            data = self.socket.recv(_READ_BYTES)
        except OSError as error:
            raise self._gone() from error
        if not data:
            raise self._gone()
        self._decoder.feed(data)

    def next(self) -> wire.Message | None:
        """Return the next whole message among what has been read."""
        try:
            return self._decoder.next()
        except FormatError as error:
            raise self.refusal(str(error)) from None

    def receive(self) -> wire.Message:
        """Wait for the next message."""
        while (message := self.next()) is None:
            self.read()
        return message

    def refusal(self, problem: str) -> FormatError:
        """Return the error for something that this peer should not have sent."""
        return FormatError(
            f"Refused data from {self.peer}: {problem}.\n"
            "Check that the port belongs to BCI2000, and that its modules are of one version."
        )

    def _gone(self) -> PeerGone:
        return PeerGone(f"The connection to {self.peer} has ended.")

    def close(self, *, wait: float = 0.0) -> None:
        """Close, after giving the peer `wait` seconds to close first.

        Closing over unread data resets a connection, and the peer may then lose our last words.
        """
        deadline = time.monotonic() + wait
        try:
            while (left := deadline - time.monotonic()) > 0:
                self.socket.settimeout(left)
                if not self.socket.recv(_READ_BYTES):
                    break
        except OSError:
            pass
        finally:
            self.socket.close()
