"""The daemon under test."""

import json
import signal
import socket
import subprocess
from contextlib import suppress
from pathlib import Path
from typing import Any, Mapping, Optional, Sequence

from .host import Host
from .process import Process
from .waiting import wait_for

CONTROL_SOCKET = "\0xdp-llrouter"
READY_LINE = "ready: policy"


class RouterError(RuntimeError):
    """The daemon did not start, or ended badly. The text has its log."""


class Router:
    """Entering starts the daemon and waits until it is ready. Leaving stops it.

    An exit status other than 0, which includes every sanitizer report, raises RouterError.
    `prefix` is a command that execs the daemon, such as ("prlimit", "--memlock=65536").
    """

    process: Process

    def __init__(self, host: Host, binary: object, *arguments: object,
                 prefix: Sequence[object] = (), env: Optional[Mapping[str, str]] = None) -> None:
        self.host = host
        self.binary = binary
        self._argv = (*prefix, binary, *arguments)
        self._env = env
        self._is_running = False

    def __enter__(self) -> "Router":
        return self.start()

    def __exit__(self, kind: object, exception: Optional[BaseException], trace: object) -> None:
        if isinstance(exception, KeyboardInterrupt):
            self.kill()
        self.stop()

    def start(self, timeout: float = 30) -> "Router":
        self.process = self.host.spawn(*self._argv, env=self._env)
        self._is_running = True
        try:
            wait_for(self._is_ready, "the router to be ready", timeout)
        except TimeoutError as error:
            self.kill()
            raise RouterError(f"{error}:\n{self.log()}") from None
        return self

    def stop(self, number: int = signal.SIGTERM) -> None:
        """Does nothing after stop() or kill()."""
        if self._is_running:
            self._is_running = False
            if self.process.stop(number):
                raise self._ended_error()

    def kill(self) -> None:
        """SIGKILL, on purpose: no error follows."""
        self._is_running = False
        self.process.close()

    @property
    def pid(self) -> int:
        return self.process.pid

    def log(self) -> str:
        return self.process.output()

    def open_files(self) -> str:
        """What the kernel says of each file that the daemon holds. Some come and go meanwhile."""
        text = ""
        for path in Path(f"/proc/{self.pid}/fdinfo").iterdir():
            with suppress(FileNotFoundError):
                text += path.read_text()
        return text

    def command(self, *arguments: object, check: bool = True, input: Optional[str] = None
                ) -> "subprocess.CompletedProcess[str]":
        """Run a subcommand beside the daemon: router.command("route", "get", "10.0.2.2")."""
        result = self.host.run(self.binary, *arguments, check=False, input=input)
        if check and result.returncode:
            raise RouterError(f"{' '.join(map(str, arguments))} ended with status "
                              f"{result.returncode}: {result.stderr}The log:\n{self.log()}")
        return result

    def status(self) -> dict[str, Any]:
        """What `status --json` prints. Asking the socket is many times quicker."""
        with self.host.socket(socket.AF_UNIX, socket.SOCK_STREAM) as control:
            control.settimeout(None)  # with one, a full queue of clients is an error
            control.connect(CONTROL_SOCKET)
            control.settimeout(30)
            control.sendall(b"status\n")
            control.shutdown(socket.SHUT_WR)
            with control.makefile(encoding="utf-8") as answer:
                if answer.readline() != "0\n":
                    raise ConnectionError(f"no status came. The log:\n{self.log()}")
                return dict(json.load(answer))

    def classes(self) -> dict[str, dict[str, Any]]:
        """The status of each class, by name."""
        return {entry["name"]: entry for entry in self.status()["classes"]}

    def _is_ready(self) -> bool:
        if self.process.poll() is not None:
            self._is_running = False
            raise self._ended_error()
        return READY_LINE in self.log()

    def _ended_error(self) -> RouterError:
        return RouterError(f"the router ended with status {self.process.poll()}:\n{self.log()}")
