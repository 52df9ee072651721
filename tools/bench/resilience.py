"""Full routing tables, and the gap in a flow when the daemon starts, ends or hangs.

Tables go into a lab router's kernel and are only looked up: no packet is sent to their addresses.
"""

import argparse
import gzip
import ipaddress
import random
import re
import signal
import socket
import statistics
import struct
import sys
import time
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Iterator, Sequence

from lab import Lab, Router, wait_for
from lab.routes import kernel_routes
from traffic import Generator, Load

from . import machine
from .report import number, table

GATEWAYS = 200  # so that a wrong prefix all but surely gives a wrong answer
ROUTES_PER_BATCH = 100_000
GENERATED_SIZES = (100_000, 1_000_000)
LENGTH_WEIGHTS = {16: 2, 18: 2, 19: 3, 20: 5, 21: 6, 22: 11, 23: 10, 24: 60, 28: 1}  # BGP-like
SO_RCVBUFFORCE, SO_TIMESTAMPNS = 33, 35
SETTLE_SECONDS = 0.05  # watched after each event
STOPPED_SECONDS = 1.2  # longer than the XDP program's lease


def read_prefixes(path: Path) -> list[str]:
    """The first word of each line, plain or gzipped. Comments begin with # or ;."""
    data = path.read_bytes()
    text = (gzip.decompress(data) if data[:2] == b"\x1f\x8b" else data).decode("utf-8-sig")
    prefixes = {}
    for line_number, line in enumerate(text.splitlines(), 1):
        if (words := line.split()) and words[0][0] not in "#;":
            try:
                prefixes[str(ipaddress.ip_network(words[0], strict=False))] = True
            except ValueError:
                raise ValueError(f"{path}:{line_number}: {words[0]!r} is not a prefix; begin each "
                                 "line with one, as in 192.0.2.0/24") from None
    if not prefixes:
        raise ValueError(f"{path} has no prefixes")
    return list(prefixes)


def generate_prefixes(count: int) -> list[str]:
    chance = random.Random(count)
    prefixes: set[str] = set()
    while missing := count - len(prefixes):
        lengths, weights = zip(*LENGTH_WEIGHTS.items())
        for length in chance.choices(lengths, weights, k=missing):
            network = chance.randrange(11 << 24, 224 << 24) >> (32 - length) << (32 - length)
            if network >> 24 != 127:  # no router forwards to these
                prefixes.add(f"{socket.inet_ntoa(network.to_bytes(4, 'big'))}/{length}")
    return sorted(prefixes)


def install(lab: Lab, prefixes: Sequence[str]) -> None:
    def command(index: int, prefix: str) -> str:
        gateway = "fd00:2::" if ":" in prefix else "10.0.2."
        return f"route add {prefix} via {gateway}{2 + index % GATEWAYS} metric 2000"

    for first in range(0, len(prefixes), ROUTES_PER_BATCH):
        lab.router.ip(*(command(index, prefix) for index, prefix in
                        enumerate(prefixes[first:first + ROUTES_PER_BATCH], first)))


def sample_addresses(prefixes: Sequence[str], count: int) -> Iterator[str]:
    """A prefix's first and last address, one within and the one after it, and one anywhere."""
    chance = random.Random(0)
    for index in range(count):
        if index % 5 == 0:
            text, length = chance.choice(prefixes).split("/")
            family, size = (socket.AF_INET6, 16) if ":" in text else (socket.AF_INET, 4)
            first = int.from_bytes(socket.inet_pton(family, text), "big")
            span, space = 1 << (8 * size - int(length)), 1 << 8 * size
            values = (first, first + span - 1, first + chance.randrange(span),
                      (first + span) % space, chance.randrange(space))
        yield socket.inet_ntop(family, values[index % 5].to_bytes(size, "big"))


@dataclass(frozen=True)
class Start:
    routes: int
    seconds: float
    peak_megabytes: float


def measure_start(lab: Lab, binary: Path) -> Start:
    begin = time.monotonic()
    with Router(lab.router, binary, "--iface", "eth0") as router:
        seconds = time.monotonic() - begin
        status = router.status()
        if not status["fast_path"]["ipv4"]:
            raise RuntimeError(f"the router left the table to the kernel:\n{router.log()}")
        peak, = re.findall(r"VmHWM:\s*(\d+) kB", Path(f"/proc/{router.pid}/status").read_text())
    return Start(sum(status["routes"].values()), seconds, int(peak) * 1024 / 1e6)


def compare(lab: Lab, binary: Path, addresses: Sequence[str]) -> tuple[int, int]:
    """How many of the addresses the kernel has a route for, and on how many the two differ."""
    with Router(lab.router, binary, "--iface", "eth0") as router:
        ours = router.command("route", "get", "-", input="\n".join(addresses)).stdout.splitlines()
    theirs = kernel_routes(lab.router, addresses)
    differing = [f"{line}, but the kernel says {answer}" for address, line, answer
                 in zip(addresses, ours, theirs, strict=True) if line != f"{address} {answer}"]
    print(*differing[:10], sep="\n", end="\n" if differing else "", file=sys.stderr)
    return len(theirs) - theirs.count("kernel"), len(differing)


def tables_report(binary: Path, tables: dict[str, list[str]], lookups: int) -> str:
    rows = []
    for name, prefixes in tables.items():
        print(f"{name}: installing {len(prefixes):,} routes", file=sys.stderr)
        with Lab() as lab:
            install(lab, prefixes)
            starts = [measure_start(lab, binary) for _ in range(3)]
            routed, differing = compare(lab, binary, list(sample_addresses(prefixes, lookups)))
        rows.append([name, f"{starts[0].routes:,}",
                     number(statistics.median(start.seconds for start in starts)),
                     number(max(start.peak_megabytes for start in starts)),
                     f"{lookups:,}", f"{routed:,}", f"{differing:,}"])
    return table(["table", "routes", "ready, s (median of 3)", "peak RSS, MB", "look-ups",
                  "with a route", "unlike the kernel's"], rows)


class Flow:
    """1000 packets a second, timed by the sink's kernel as they arrive."""

    def __init__(self, lab: Lab, listener: socket.socket, seconds: float) -> None:
        self.gaps: dict[str, list[float]] = defaultdict(list)
        self._listener = listener
        listener.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 1 << 26)
        listener.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
        listener.bind(("", 9))
        generator = Generator(lab.source_port, lab.ingress, lab.sink_port, machine.GENERATOR_CPU)
        generator.start(Load(seconds=seconds, rate=1000, constant=True))
        self._last = self._next_arrival()

    def _next_arrival(self) -> float:
        seconds, nanoseconds = struct.unpack("ll", self._listener.recvmsg(0, 64)[1][0][2])
        return float(seconds + nanoseconds / 1e9)

    def record(self, event: str, seconds: float = SETTLE_SECONDS) -> None:
        """Watch on for a while, and put the longest gap since the last record down to the event."""
        time.sleep(seconds)
        end, longest = time.time(), 0.0
        while self._last < end:
            arrival = self._next_arrival()
            longest, self._last = max(longest, arrival - self._last), arrival
        self.gaps[event].append(longest)


def forwarded(router: Router) -> int:
    return int(router.classes()["be"]["forwarded"])


def run_once(lab: Lab, binary: Path, flow: Flow, index: int) -> None:
    """Every second run ends by SIGKILL, and some are stopped for a while first."""
    flow.record("none: Linux alone")
    with Router(lab.router, binary, "--iface", "eth0", "--cpus", machine.router_cpu()) as router:
        wait_for(lambda: forwarded(router) > 0, "AF_XDP to carry the flow")
        flow.record("start", 0)
        if index % 16 == 0:
            router.process.send_signal(signal.SIGSTOP)
            flow.record("SIGSTOP", STOPPED_SECONDS)
            router.process.send_signal(signal.SIGCONT)
            before = forwarded(router) + 100  # more than the ring still holds
            wait_for(lambda: forwarded(router) > before, "AF_XDP to resume")
            flow.record("SIGCONT")
        if index % 2:
            router.kill()
    flow.record("kill -9" if index % 2 else "SIGTERM")
    if re.search("xdp|llr-punt", links := lab.router.ip("link show")):
        raise RuntimeError(f"run {index + 1} left something behind:\n{links}")


def failures_report(binary: Path, starts: int) -> str:
    with Lab() as lab, lab.sink.socket() as listener:
        lab.pin_neighbours()
        flow = Flow(lab, listener, seconds=10 * starts)
        for index in range(starts):
            run_once(lab, binary, flow, index)
    return (f"{starts} starts in a row under a 1 kpps flow succeeded and left nothing behind.\n\n"
            + table(["event", "times", "longest gap, ms", "median of the longest, ms"],
                    ([event, str(len(gaps)), number(1e3 * max(gaps)),
                      number(1e3 * statistics.median(gaps))] for event, gaps in flow.gaps.items())))


def main() -> None:
    parser = argparse.ArgumentParser(prog="bench.resilience", description=__doc__)
    parser.add_argument("--binary", type=Path, default="build/xdp-llrouter")
    parser.add_argument("--table", type=Path, help="prefixes, one a line; may be gzipped")
    parser.add_argument("--lookups", type=int, default=1_000_000, help="for each table")
    parser.add_argument("--starts", type=int, default=50)
    parser.add_argument("--only", choices=("tables", "failures"))
    arguments = parser.parse_args()
    try:
        tables = {arguments.table.name: read_prefixes(arguments.table)} if arguments.table else {}
    except (OSError, ValueError, EOFError) as error:
        parser.error(str(error))

    print(f"Measured on {machine.describe()}, over veth.\n")
    if arguments.only != "failures":
        tables |= {f"generated, {size:,}": generate_prefixes(size) for size in GENERATED_SIZES}
        print("## Full tables\n", tables_report(arguments.binary, tables, arguments.lookups), "",
              sep="\n")
    if arguments.only != "tables":
        print("## Failures\n", failures_report(arguments.binary, arguments.starts), sep="\n")


if __name__ == "__main__":
    try:
        main()
    except PermissionError as error:
        sys.exit(str(error))
    except KeyboardInterrupt:
        sys.exit(130)
