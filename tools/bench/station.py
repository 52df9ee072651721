"""One contender, in one layout, in a lab of its own."""

import os
import signal
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Iterator, Optional

from lab import Lab
from lab.napi import kernel_threads, receive_on
from traffic import Generator, Load, Result, Traffic

from . import machine
from .contenders import NAT_GATEWAY, Contender, slow_chain
from .sample import Sample, Status, figures_of

SPLIT, ONE_CORE = "split", "one-core"
DRAIN_SECONDS = 0.02  # several times what the deepest ring, testpmd's, takes to empty
STRAY_SHARE = 0.001  # of a run's packets that may take another path than the contender's


class Station:
    """Its process is stopped between runs, so that many stations can take turns on one core."""

    def __init__(self, contender: Contender, layout: str, binary: Path, cleanup: ExitStack) -> None:
        self.contender = contender
        self.layout = layout
        self.name = f"{contender.name}/{layout}"
        self.lab = cleanup.enter_context(Lab())
        if contender.has_all_ports:
            self.lab.add_link(self.lab.router, "eth2", self.lab.add_host("side"))
        self.lab.pin_neighbours()
        if contender.sends_xdp_frames:  # as a NIC takes them; the sink makes socket buffers of them
            self.lab.sink.run("ethtool", "-K", "eth0", "gro", "on")
        # An MLD report from the router's core would move the veth's receive work there.
        self.lab.source.sysctl("net.ipv6.conf.eth0.disable_ipv6", 1)
        self.traffic = cleanup.enter_context(Traffic(
            self.lab, machine.GENERATOR_CPU, contender.has_xdp_sink, DRAIN_SECONDS))
        if contender.has_nat:
            self.lab.router.run("nft", NAT_GATEWAY)
        if contender.acl_rules:
            self.lab.router.run("nft", slow_chain(contender.acl_rules))
        helpers = kernel_threads("cpumap/")
        self.started = contender.start(self.lab, cleanup, binary)
        self._pids = [self.started.process.pid] if self.started.process else []
        self._pids += kernel_threads("cpumap/") - helpers
        if layout == ONE_CORE:
            for near, _ in self.lab.links if contender.has_all_ports else self.lab.links[:1]:
                self._pids += self._move_napi(near.name)
        self._wakers = 0
        self.signal(signal.SIGSTOP)

    @contextmanager
    def awake(self) -> Iterator[None]:
        self._wakers += 1
        self.signal(signal.SIGCONT)
        try:
            yield
        finally:
            self._wakers -= 1
            if not self._wakers:
                self.signal(signal.SIGSTOP)

    def measure(self, load: Load, generator: Optional[Generator] = None) -> Sample:
        with self.awake():
            before, by_kernel = self._status(), self.lab.router.forwarded()
            cpu_seconds = self._cpu_seconds()
            result = self.traffic.run(load, generator)
            cpu_seconds = self._cpu_seconds() - cpu_seconds
            after, by_kernel = self._status(), self.lab.router.forwarded() - by_kernel
        if fault := self._path_fault(result, by_kernel, before, after):
            return Sample(self.name, load, {}, fault)
        return Sample(self.name, load, figures_of(result, cpu_seconds, before, after))

    def idle_percent(self, seconds: float) -> float:
        """CPU time of its processes and NAPI threads, without traffic."""
        with self.awake():
            time.sleep(DRAIN_SECONDS)
            start, used = time.monotonic(), self._cpu_seconds()
            time.sleep(seconds)
            return min(100, 100 * (self._cpu_seconds() - used) / (time.monotonic() - start))

    def _path_fault(self, result: Result, by_kernel: int, before: Optional[Status],
                    after: Optional[Status]) -> str:
        """Linux would forward these packets too, so check who did."""
        is_kernel = self.contender.is_kernel or self.contender.has_nat
        own = by_kernel if is_kernel else result.received - by_kernel
        if before and after:
            own = min(own, _carried(after, is_kernel) - _carried(before, is_kernel))
        if not result.received:
            return "nothing arrived"
        if not self.contender.has_all_ports and own < (1 - STRAY_SHARE) * result.received:
            return (f"it carried {own} of the {result.received} packets that arrived; "
                    f"the kernel forwarded {by_kernel}")
        return ""

    def _status(self) -> Optional[Status]:
        return self.started.router.status() if self.started.router else None

    def _cpu_seconds(self) -> float:
        return sum(map(machine.process_seconds, self._pids))

    def signal(self, number: int) -> None:
        if self.started.process:
            self.started.process.send_signal(number)

    def _move_napi(self, port: str) -> list[int]:
        """Give an ingress a NAPI thread per queue, on the router's core."""
        threads = receive_on(self.lab.router, port, machine.router_cpu())
        if len(threads) != self.lab.queues:
            raise RuntimeError(f"expected {self.lab.queues} new NAPI threads and saw "
                               f"{len(threads)}; the one-core layout cannot run in a container")
        for thread in threads:
            os.setpriority(os.PRIO_PROCESS, thread, os.nice(0))  # as the contender, which inherits
        return threads


def _carried(status: Status, by_kernel_path: bool) -> int:
    if by_kernel_path:
        return int(sum(status["to_kernel"].values()))
    return sum(int(each["forwarded"]) for each in status["classes"])
