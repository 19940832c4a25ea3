"""Starts BCI2000's programs on 127.0.0.1, talks to its Operator, and ends what it started."""

import os
import socket
import subprocess
import time
from contextlib import ExitStack, suppress

HOST = "127.0.0.1"
ROLES = ("SignalSource", "SignalProcessing", "Application")
PATIENCE = 120
"""Seconds that any one step may take."""


class Crash(Exception):
    """A program ended by itself, or stopped answering."""


def free_ports(count):
    with ExitStack() as stack:
        return [stack.enter_context(socket.create_server((HOST, 0))).getsockname()[1] for _ in range(count)]


class Operator(ExitStack):
    """An Operator of its own, which leaves any other one alone. It logs to `folder`/operator.log.

    `startup` is the command that makes it wait for modules; each needs its `module_options`.
    """

    def __init__(self, root, folder):
        super().__init__()
        self.root, self.folder, self.processes = root, folder, []
        self.port, *ports = free_ports(4)
        roles = " ".join(f"{role}:{port}" for role, port in zip(ROLES, ports, strict=True))
        self.startup = f"Startup system {HOST} --SystemLogFile=operator.log {roles}"
        self.module_options = [[f"{HOST}:{port}", "--local", "--AllowMultipleInstances"] for port in ports]

    def __enter__(self):
        options = ["--Telnet", f"{HOST}:{self.port}", "--StartupIdle", "--Hide", "--AllowMultipleInstances"]
        try:
            self.start([self.root / "prog/Operator", *options])
            self.telnet = self.enter_context(self.wait_until(self._connect, "the Operator to listen"))
            self.telnet.settimeout(0.5)
            self._answer()
        except BaseException:
            self.close()
            raise
        return self

    def start(self, command):
        environment = {"QT_QPA_PLATFORM": "offscreen", **os.environ} if os.name == "posix" else None
        with open(self.folder / "console.log", "ab") as console:
            process = subprocess.Popen(
                command,
                cwd=self.folder,
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=console,
                stderr=console,
            )
        self.processes.append(self.enter_context(process))
        self.callback(process.kill)

    def execute(self, command):
        """Run one line of Operator script, and return its answer."""
        self.telnet.sendall(f"{command}\r\n".encode())
        return self._answer()

    @property
    def state(self):
        return self.execute("Get system state")

    @property
    def log(self):
        path = self.folder / "operator.log"
        return path.read_text("utf-8", "replace") if path.exists() else ""

    def wait_until(self, condition, what, seconds=PATIENCE):
        deadline = time.monotonic() + seconds
        while not (result := condition()):
            for process in self.processes:
                if process.poll() is not None:
                    raise Crash(f"{process.args[0]} ended with status {process.returncode}\n{self.log}")
            if b"Canceling thread" in (console := (self.folder / "console.log").read_bytes()):
                raise Crash(f"a module lost a thread, and would hang\n{console.decode(errors='replace')}")
            if time.monotonic() > deadline:
                raise Crash(f"waited {seconds} s for {what}\n{self.log}")
            time.sleep(0.05)
        return result

    def _connect(self):
        with suppress(ConnectionRefusedError):
            return socket.create_connection((HOST, self.port), timeout=PATIENCE)

    def _answer(self):
        answer = bytearray()

        def has_prompt():
            with suppress(TimeoutError, ConnectionError):
                while more := self.telnet.recv(65536):
                    answer.extend(more)
                    if answer == b">" or answer.endswith(b"\n>"):
                        return True

        self.wait_until(has_prompt, "the Operator's answer")
        return answer[:-1].decode(errors="replace").strip()
