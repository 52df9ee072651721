"""One network namespace: its commands, sockets, settings and counters."""

import ctypes
import os
import signal
import socket
import subprocess
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Iterator, Mapping, Optional

from .process import Process
from .signals import stop_signals_deferred

CLONE_NEWNET = 0x40000000  # <sched.h>; os.setns() arrives only with Python 3.12
# These need no /sys of the namespace's own, which is what makes `ip netns exec` slow.
NETLINK_PROGRAMS = ("ip", "nft", "tc", "ss", "ethtool", "ping")
_LIBC = ctypes.CDLL(None, use_errno=True)


class CommandError(RuntimeError):
    """A command failed. The text has the command and its output."""


def run_command(*argv: object, check: bool = True, input: Optional[str] = None,
                timeout: float = 60, env: Optional[Mapping[str, str]] = None
                ) -> "subprocess.CompletedProcess[str]":
    words = [str(word) for word in argv]
    result = subprocess.run(words, input=input or "", capture_output=True, errors="replace",
                            timeout=timeout, env={**os.environ, **(env or {})},
                            start_new_session=True)
    if check and result.returncode:
        raise CommandError(f"{' '.join(words)} ended with status {result.returncode}:\n"
                           f"{result.stdout}{result.stderr}")
    return result


def _set_namespace(descriptor: int) -> None:
    if _LIBC.setns(descriptor, CLONE_NEWNET):
        raise OSError(ctypes.get_errno(), "setns: " + os.strerror(ctypes.get_errno()))


class Host:
    """An existing namespace, by its `ip netns` name. Lab.add_host() makes one."""

    def __init__(self, namespace: str) -> None:
        self.namespace = namespace
        self.path = Path("/run/netns", namespace)
        self._processes: list[Process] = []

    def run(self, *argv: object, check: bool = True, input: Optional[str] = None,
            timeout: float = 60, env: Optional[Mapping[str, str]] = None
            ) -> "subprocess.CompletedProcess[str]":
        """Run a command in the namespace and capture its output. `env` adds to ours."""
        if argv[0] in NETLINK_PROGRAMS:
            with self.entered():
                return run_command(*argv, check=check, input=input, timeout=timeout, env=env)
        return run_command("ip", "netns", "exec", self.namespace, *argv,
                           check=check, input=input, timeout=timeout, env=env)

    def spawn(self, *argv: object, env: Optional[Mapping[str, str]] = None,
              cwd: Optional[str] = None) -> Process:
        """Start a command in the background. It ends with the lab at the latest."""
        with stop_signals_deferred():
            process = Process(["ip", "netns", "exec", self.namespace, *map(str, argv)], env, cwd)
            self._processes.append(process)
        return process

    def ip(self, *commands: str) -> str:
        """Run `ip` commands in one batch: host.ip("link set eth0 mtu 1400", "route add ...")."""
        with self.entered():
            return run_command("ip", "-batch", "-", input="\n".join(commands) + "\n").stdout

    @contextmanager
    def entered(self) -> Iterator[None]:
        """Move the calling thread into the namespace. Sockets opened meanwhile stay there."""
        with open("/proc/thread-self/ns/net", "rb") as home, open(self.path, "rb") as target:
            try:
                _set_namespace(target.fileno())
                yield
            finally:
                _set_namespace(home.fileno())

    def socket(self, family: int = socket.AF_INET, kind: int = socket.SOCK_DGRAM,
               protocol: int = 0) -> socket.socket:
        """A socket inside the namespace, with a 10 s timeout. The caller closes it."""
        with self.entered():
            opened = socket.socket(family, kind, protocol)
        opened.settimeout(10)
        return opened

    def sysctl(self, name: str, value: object = None) -> str:
        """Set a net.* setting if a value is given, and return it. Slashes may stand for dots."""
        path = Path("/proc/sys", name if "/" in name else name.replace(".", "/"))
        if not path.is_relative_to("/proc/sys/net"):
            raise ValueError(f"{name} would change the whole machine; only net.* is per namespace")
        with self.entered():
            if value is not None:
                path.write_text(str(value))
            return path.read_text().strip()

    def snmp(self) -> dict[str, int]:
        """The kernel's counters by nstat's names: IpForwDatagrams, Udp6InCsumErrors, ..."""
        with self.entered():
            ipv4 = Path("/proc/thread-self/net/snmp").read_text().splitlines()
            ipv6 = Path("/proc/thread-self/net/snmp6").read_text().splitlines()
        counters = {name: int(value) for name, value in map(str.split, ipv6)}
        for header, row in zip(ipv4[::2], ipv4[1::2]):
            group, *names = header.split()
            for name, value in zip(names, row.split()[1:]):
                counters[group.rstrip(":") + name] = int(value)
        return counters

    def forwarded(self) -> int:
        """How many packets the kernel itself has forwarded, IPv4 and IPv6 together."""
        counters = self.snmp()
        return counters["IpForwDatagrams"] + counters["Ip6OutForwDatagrams"]

    def kill_processes(self) -> None:
        """Kill what spawn() started, and whatever else was left running in the namespace."""
        for process in self._processes:
            process.close()
        self._processes.clear()
        namespace = f"net:[{self.path.stat().st_ino}]"
        for pid in map(int, filter(str.isdigit, os.listdir("/proc"))):
            with suppress(OSError):
                if pid != os.getpid() and os.readlink(f"/proc/{pid}/ns/net") == namespace:
                    os.kill(pid, signal.SIGKILL)
