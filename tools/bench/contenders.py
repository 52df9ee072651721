"""The forwarders, each set up as its own advocate would."""

import shutil
import tempfile
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Optional

from lab import Lab, Process, Router
from traffic import tool_path

from .machine import GENERATOR_CPU, router_cpu

RT_QUEUE = 1
BY_WORKERS = ("--path", "socket")
RT_IN_XDP = "classes: [{name: be}, {name: rt, match: [dscp: EF], path: xdp}]"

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
    has_rt_queue: bool = False  # the generator sends RT on RT_QUEUE, as Flow Director would
    has_nat: bool = False  # the router's namespace is a NAT_GATEWAY
    acl_rules: int = 0  # that each forwarded packet passes there first
    has_all_ports: bool = False  # there is an eth2, all three receive alike, and any path will do
    sends_xdp_frames: bool = False

    is_kernel = False  # whether ForwDatagrams should count its packets
    needs_xdp_sink = False
    can_split = True  # false for those that do their work on the core where a packet arrives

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
        options = ["--steer", "manual", "--class-queue", f"rt={RT_QUEUE}"] * self.has_rt_queue
        if self.rules:
            file = cleanup.enter_context(tempfile.NamedTemporaryFile("w"))
            print(self.rules, file=file, flush=True)
            options += ["--rules", file.name]
        router = cleanup.enter_context(Router(
            lab.router, self.binary or binary, "--iface", "eth0", "--cpus", router_cpu(), *options,
            *self.arguments, prefix=("taskset", "-c", f"{GENERATOR_CPU},{router_cpu()}")))
        return Started(router.process, router)


class OnOneCore(LowLatencyRouter):
    """It forwards from XDP, so it has the XDP forwarder's sink."""

    needs_xdp_sink = True
    can_split = False


class Linux(Contender):
    """No qdisc, no early demux."""

    is_kernel = True
    can_split = False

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

    can_split = True

    def start(self, lab: Lab, cleanup: ExitStack, binary: Path) -> Started:
        lab.router.run("tee", "/sys/class/net/eth0/queues/rx-0/rps_cpus",
                       input=f"{1 << router_cpu():x}")
        return super().start(lab, cleanup, binary)


def _peer_start(lab: Lab, program: str, *arguments: object) -> Started:
    process = lab.router.spawn("taskset", "-c", router_cpu(), tool_path(program), "eth0", "eth1",
                               *arguments)
    process.wait_for_output("ready")
    return Started(process)


class XdpForwarder(Contender):
    """Its frames never become socket buffers, not even in the sink."""

    needs_xdp_sink = True
    can_split = False

    def start(self, lab: Lab, cleanup: ExitStack, binary: Path) -> Started:
        return _peer_start(lab, "peer-xdp")


@dataclass(frozen=True)
class Bounce(Contender):
    batch: int = 64  # the router's device budget

    def start(self, lab: Lab, cleanup: ExitStack, binary: Path) -> Started:
        return _peer_start(lab, "peer-bounce", self.batch)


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
    return LowLatencyRouter(name, f"xdp-llrouter `{' '.join(arguments)}`", arguments=arguments)


def workers_with(name: str, *arguments: str) -> LowLatencyRouter:
    """`--path auto` would leave the workers in a slight overload, and so not measure them."""
    return router_with(name, *arguments, *BY_WORKERS)


CONTENDERS = {contender.name: contender for contender in (
    workers_with("ll-wfq", "--prb", "4,60"),
    OnOneCore("auto", "xdp-llrouter `--prb 4,60`, where `--path auto` finds no core for a worker",
              arguments=("--prb", "4,60")),
    LowLatencyRouter("rt-in-xdp", "the same with RT on `path: xdp` and `--prb 64,60`",
                     arguments=("--prb", "64,60", *BY_WORKERS), rules=RT_IN_XDP,
                     sends_xdp_frames=True),
    LowLatencyRouter("ll-wfq-rt-queue", "the same, with RT on a receive queue of its own",
                     has_rt_queue=True, arguments=("--prb", "4,60", *BY_WORKERS)),
    workers_with("socket", "--prb", "4,60"),
    workers_with("ll-wfq-irq", "--prb", "4,60", "--poll", "irq"),
    workers_with("ll-wfq-busy", "--prb", "4,60", "--poll", "busy"),
    workers_with("ll-rr", "--policy", "ll-rr"),
    workers_with("rr", "--policy", "rr"),
    workers_with("sq", "--policy", "sq"),
    Bounce("bounce", "a bare AF_XDP loop that looks at nothing: the limit"),
    Bounce("bounce-4", "that loop, sending 4 packets at a time: the limit for a BE budget of 4",
           batch=4),
    Testpmd("testpmd", "DPDK testpmd on af_xdp, rewriting MAC addresses only"),
    Testpmd("testpmd-512", "the same, with a ring as short as the router's, for its best latency",
            ring_size=512),
    Linux("linux", "Linux forwarding"),
    Linux("linux-rt-queue", "Linux with RT on its own queue, whose NAPI thread has real-time "
          "priority", has_rt_queue=True),
    LowLatencyRouter("nat", "xdp-llrouter `--prb 4,60` on a NAT gateway: the kernel path",
                     has_nat=True, arguments=("--prb", "4,60")),
    Linux("linux-nat", "Linux on that gateway", has_nat=True),
    LinuxRps("linux-nat-rps", "the same, with RPS to the router's core", has_nat=True),
    XdpForwarder("xdp", "a minimal XDP forwarder on `bpf_fib_lookup`"),
)}

LABELS = {  # for plots
    "ll-wfq": "xdp-llrouter", "auto": "xdp-llrouter", "socket": "xdp-llrouter, --path socket",
    "rt-in-xdp": "xdp-llrouter, real-time class in XDP",
    "sq": "xdp-llrouter, no priority", "testpmd": "DPDK testpmd", "linux": "Linux",
    "linux-rt-queue": "Linux, with a real-time NIC queue",
    "xdp": "minimal XDP forwarder", "bounce": "bare AF_XDP loop",
}
