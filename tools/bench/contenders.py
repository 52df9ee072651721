"""The forwarders, each set up as its own advocate would."""

import shutil
import tempfile
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Optional

from lab import Lab, Process, Router
from traffic import tool_path

from .defences import spread_by_rps
from .machine import GENERATOR_CPU, router_cpu

BY_WORKERS = ("--path", "socket")

NAT_GATEWAY = """table inet gateway {
    chain forward {
        type filter hook forward priority filter; policy drop;
        ct state established,related accept
        oifname eth1 accept
    }
    chain postrouting {
        type nat hook postrouting priority srcnat;
        oifname eth1 masquerade
    }
}"""


def slow_chain(rules: int) -> str:
    """So many rules that every forwarded packet passes, and none matches."""
    body = "".join(f"ip saddr 192.0.2.{number % 256} udp dport {number + 1} drop; "
                   for number in range(rules))
    return f"table inet acl {{ chain acl {{ type filter hook forward priority -1; {body} }}; }}"


@dataclass(frozen=True)
class Started:
    process: Optional[Process] = None
    router: Optional[Router] = None


@dataclass(frozen=True)
class Contender:
    name: str
    description: str
    has_nat: bool = False  # the router's namespace is a NAT_GATEWAY
    acl_rules: int = 0  # that each forwarded packet passes there first
    has_all_ports: bool = False  # there is an eth2, all three receive alike, and any path will do
    sends_xdp_frames: bool = False  # the sink's port has GRO, and so takes them as a NIC would
    has_xdp_sink: bool = False  # the sink is an XDP program, and not a tc filter

    is_kernel = False  # whether ForwDatagrams should count its packets

    def is_installed(self) -> bool:
        return True

    def start(self, lab: Lab, cleanup: ExitStack, binary: Path) -> Started:
        raise NotImplementedError


def _tune_kernel(lab: Lab, has_all_ports: bool) -> None:
    """A veth has NAPI, and so a ring as a NIC has, only with GRO on and its peer's TSO off."""
    for near, far in lab.links if has_all_ports else lab.links[:1]:
        near.host.run("ethtool", "-K", near.name, "gro", "on")
        far.host.run("ethtool", "-K", far.name, "tso", "off")
    lab.router.sysctl("net.ipv4.ip_early_demux", 0)


@dataclass(frozen=True)
class LowLatencyRouter(Contender):
    arguments: tuple[str, ...] = ()
    binary: Optional[Path] = None  # another build than the session's
    rules: str = ""  # a rules file's text

    def start(self, lab: Lab, cleanup: ExitStack, binary: Path) -> Started:
        if self.has_nat or self.has_all_ports:
            _tune_kernel(lab, self.has_all_ports)
        options = []
        if self.rules:
            file = cleanup.enter_context(tempfile.NamedTemporaryFile("w"))
            print(self.rules, file=file, flush=True)
            options += ["--rules", file.name]
        router = cleanup.enter_context(Router(
            lab.router, self.binary or binary, "--iface", "eth0", "--cpus", router_cpu(), *options,
            *self.arguments, prefix=("taskset", "-c", f"{GENERATOR_CPU},{router_cpu()}")))
        return Started(router.process, router)


class Linux(Contender):
    """No qdisc, no early demux."""

    is_kernel = True

    def start(self, lab: Lab, cleanup: ExitStack, binary: Path) -> Started:
        _tune_kernel(lab, self.has_all_ports)
        return Started()


class XdpPass(Linux):
    """Linux under an XDP program that only passes: what attaching any program costs."""

    def start(self, lab: Lab, cleanup: ExitStack, binary: Path) -> Started:
        for near, _ in lab.links:
            lab.router.ip(f"link set {near.name} xdpdrv object {tool_path('peers/pass.bpf.o')} "
                          "section xdp")
        return super().start(lab, cleanup, binary)


class LinuxRps(Linux):
    """Receives on the generator's core and forwards on the router's, as a helper CPU does."""

    def start(self, lab: Lab, cleanup: ExitStack, binary: Path) -> Started:
        spread_by_rps(lab, router_cpu())
        return super().start(lab, cleanup, binary)


@dataclass(frozen=True)
class Bounce(Contender):
    batch: int = 64  # the router's device budget

    def start(self, lab: Lab, cleanup: ExitStack, binary: Path) -> Started:
        process = lab.router.spawn("taskset", "-c", router_cpu(), tool_path("peer-bounce"), "eth0",
                                   "eth1", self.batch)
        process.wait_for_output("ready")
        return Started(process)


@dataclass(frozen=True)
class Testpmd(Contender):
    """It rewrites MAC addresses and looks up no route. Busy polling does nothing on veth."""

    ring_size: int = 2048  # its default, at which it forwards most

    def is_installed(self) -> bool:
        return shutil.which("dpdk-testpmd") is not None

    def start(self, lab: Lab, cleanup: ExitStack, binary: Path) -> Started:
        directory = cleanup.enter_context(tempfile.TemporaryDirectory())
        process = lab.router.spawn(
            "stdbuf", "-oL", "dpdk-testpmd", "-l", f"{GENERATOR_CPU},{router_cpu()}",
            "--no-pci", "--no-huge", "-m", 1024, "--no-shconf", "--no-telemetry",
            *(f"--vdev=net_af_xdp{port},iface=eth{port},busy_budget=0" for port in (0, 1)),
            "--", "--total-num-mbufs=16384", "--no-mlockall", "--burst=64",
            f"--rxd={self.ring_size}", "--forward-mode=mac", f"--eth-peer=1,{lab.sink_port.mac}",
            env={"RUNTIME_DIRECTORY": directory, "LIBXDP_SKIP_DISPATCHER": "1"})
        cleanup.callback(process.close)
        process.wait_for_output("Press enter to exit", timeout=30)
        return Started(process)


def router_with(name: str, *arguments: str) -> LowLatencyRouter:
    return LowLatencyRouter(name, f"xdp-llrouter {' '.join(arguments)}", arguments=arguments)


def workers_with(name: str, *arguments: str) -> LowLatencyRouter:
    """`--path auto` would leave the workers in a slight overload, and so not measure them."""
    return replace(router_with(name, *arguments), arguments=(*arguments, *BY_WORKERS))


CONTENDERS = {contender.name: contender for contender in (
    LowLatencyRouter("default", "xdp-llrouter"),
    workers_with("ll-wfq", "--prb", "4,60"),
    workers_with("sq", "--policy", "sq"),
    Bounce("bounce", "a bare AF_XDP loop"),
    Testpmd("testpmd", "DPDK testpmd"),
    Testpmd("testpmd-512", "DPDK testpmd, with a ring of 512", ring_size=512),
)}
