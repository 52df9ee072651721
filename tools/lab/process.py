"""A background process whose output can be read at any time."""

import os
import selectors
import signal
import subprocess
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Mapping, Optional, Sequence

from .waiting import wait_for


class Process:
    """Standard output and error go to one unnamed file, so the process never blocks on a pipe.

    It has a session of its own: Ctrl-C reaches only us, and we stop it in good order.
    Its standard input is a pipe that closes when we end.
    """

    def __init__(self, argv: Sequence[str], env: Optional[Mapping[str, str]] = None,
                 cwd: Optional[str] = None) -> None:
        self.argv = list(argv)
        self._file = tempfile.TemporaryFile("a+b")
        self._final_output = ""
        self.popen = subprocess.Popen(self.argv, stdin=subprocess.PIPE, stdout=self._file,
                                      stderr=subprocess.STDOUT, env={**os.environ, **(env or {})},
                                      cwd=cwd, bufsize=0, start_new_session=True)
        self.pid = self.popen.pid
        # A new session is a new scheduling group too, and niceness counts only within a group.
        if niceness := os.nice(0):
            with suppress(OSError):
                Path(f"/proc/{self.pid}/autogroup").write_text(str(niceness))

    def output(self) -> str:
        """All that it has written so far."""
        if self._file.closed:
            return self._final_output
        descriptor = self._file.fileno()
        return os.pread(descriptor, os.fstat(descriptor).st_size, 0).decode(errors="replace")

    def wait_for_output(self, text: str, timeout: float = 10) -> None:
        """Raise RuntimeError if it ends without having written the text."""
        wait_for(lambda: self.poll() is not None or text in self.output(),
                 f"{text!r} from {' '.join(self.argv)}", timeout)
        if text not in self.output():
            raise RuntimeError(f"{' '.join(self.argv)} ended with status {self.poll()}:\n"
                               f"{self.output()}")

    def write(self, text: str) -> None:
        assert self.popen.stdin
        self.popen.stdin.write(text.encode())

    def poll(self) -> Optional[int]:
        return self.popen.poll()

    def wait(self, timeout: float = 30) -> int:
        """Raise subprocess.TimeoutExpired if it runs on. Popen's own timed wait would poll."""
        if self.poll() is None:
            with open(os.pidfd_open(self.pid), "rb") as ended, selectors.DefaultSelector() as each:
                each.register(ended, selectors.EVENT_READ)
                if not each.select(timeout):
                    raise subprocess.TimeoutExpired(self.argv, timeout)
        return self.popen.wait()

    def send_signal(self, number: int) -> None:
        self.popen.send_signal(number)

    def stop(self, number: int = signal.SIGTERM, timeout: float = 10) -> int:
        """Signal it and return its exit status. If it has not ended in time, kill it."""
        self.send_signal(number)
        self.send_signal(signal.SIGCONT)
        with suppress(subprocess.TimeoutExpired):
            self.wait(timeout)
        self.close()
        return self.popen.returncode

    def close(self) -> None:
        """Kill its process group if it still runs. The output stays readable."""
        if self.poll() is None:
            os.killpg(self.pid, signal.SIGKILL)
            self.popen.wait()
        self._final_output = self.output()
        self._file.close()
        assert self.popen.stdin
        self.popen.stdin.close()
