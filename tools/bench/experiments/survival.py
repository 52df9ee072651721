"""What outlasts a flood with no marks and no rules, beside Linux."""

import json
import statistics
from dataclasses import dataclass, replace
from typing import Iterable, Optional

from lab import Process
from traffic import Generator, Load
from traffic.people import CALL_BYTES, CALL_PORT, CallPacket, People, Place, generated_calls

from .. import machine
from ..contenders import BY_WORKERS
from ..report import Section, Target, number, table
from ..sample import Sample, Spread, median, pooled_loss_percent, quotient
from ..session import FLOWS, SPLIT_COPIES, Session
from ..station import ONE_CORE, SPLIT, Station
from .ordinary.common import LINUX, OURS, Site

PEER, PEER6 = "198.18.0.1", "2001:2::1"  # in the ranges for benchmarks, as the flood's sources are
TIMES = 3  # the flood, over what Linux can receive of it
SLIP = 1.15  # the generator sends so much faster, because the people take its core at times
LEAD, SECONDS = 0.2, 1.0
CALLS, LATE_CALLS = 50, 10
EF = 46

# It makes a packet cost about ten drops, as on a small router.
SLOW_CHAIN = ("table netdev slow {{ chain rules {{ type filter hook ingress device eth0 priority 0; "
              "{rules} {last} }}; }}")
JUNK = f"ip saddr != {PEER} drop; ip6 saddr != {PEER6} udp dport 0-65535 drop;"
GATEWAY = """table inet gateway {
    chain input {
        type filter hook input priority filter; policy drop;
    }
    chain forward {
        type filter hook forward priority filter; policy drop;
        ct state established,related accept
        oifname eth0 accept
    }
    chain postrouting {
        type nat hook postrouting priority srcnat;
        oifname eth0 masquerade
    }
}"""

NAT, PLAIN, HOST = "NAT", "plain router", "host"
MIXED = "spoofed,reflection,syn,ack,fragments"
SHAPES = {name: Load(shape=name) for name in (
    "one-flow", "spoofed", "botnet", "like-calls", "reflection", "syn", "ack", "subnet",
    "fragments", "ttl-1", "broadcast")} | {
    "IPv6": Load(shape="like-calls", ipv6=True),
    "five at once": Load(shape=MIXED),
    "changing": Load(shape=MIXED, shape_ms=200),
    "marked EF, as the calls are": Load(shape="like-calls", be_dscp=EF)}
MARKED_CALLS = "spoofed, beside calls marked EF"  # the best that unmarked ones could do
SHAPES[MARKED_CALLS] = Load(shape="spoofed", rt_dscp=EF)
# With two cores the generator's also receives. Only an amplified flood is then fast enough, and
# only beside nothing but calls.
AMPLIFIED = Load(src="198.18.0.2", flows=FLOWS, copies=SPLIT_COPIES)
ON_TWO_CORES = {"256 flows": AMPLIFIED, "256 flows, all marked EF": replace(AMPLIFIED, be_dscp=EF)}
PAST_THE_ROUTER = "ttl-1", "broadcast"  # these never reach a plain router's slow sink


@dataclass(frozen=True)
class Victim:
    """A station whose uplink is eth0. The flood is aimed at the inside, or at the NAT's address."""

    station: Station
    kind: str

    def raise_site(self, rules: int = 200) -> None:
        lab = self.station.lab
        lab.source.sysctl("net.ipv6.conf.eth0.disable_ipv6", 0)
        lab.source.ip(f"address add {PEER}/32 dev eth0", f"address add {PEER6}/128 dev eth0 nodad",
                      f"address add {lab.source_port.ipv6}/64 dev eth0 nodad",
                      f"route add default via {lab.ingress.ipv6}")
        lab.pin_neighbours()
        # The outside's own work is not for the router's core.
        lab.source.run("tee", "/sys/class/net/eth0/queues/rx-0/rps_cpus",
                       input=f"{1 << machine.GENERATOR_CPU:x}")
        lab.router.ip(f"route add 198.18.0.0/15 via {lab.source_port.ipv4}",
                      f"route add 2001:2::/48 via {lab.source_port.ipv6}",
                      f"route add 10.0.2.128/25 via {lab.sink_port.ipv4}")
        (lab.sink if self.kind == PLAIN else lab.router).run("nft", SLOW_CHAIN.format(
            rules="".join(f"ip daddr 192.0.2.{each % 256} udp dport {each + 1} drop; "
                          f"ip6 daddr 2001:db8::{each} udp dport {each + 1} drop; "
                          for each in range(rules // 2)),
            last="" if self.kind == NAT else JUNK))
        if self.kind == NAT:
            lab.router.run("nft", GATEWAY)

    def place(self, ipv6: bool) -> Place:
        lab = self.station.lab
        port = lab.sink_port if self.kind == PLAIN else lab.ingress
        return Place(lab.router if self.kind == HOST else lab.sink, lab.source,
                     port.ipv6 if ipv6 else port.ipv4, PEER6 if ipv6 else PEER, self.kind == HOST)

    def flood(self, shape: Load, seconds: float, pps: Optional[float]) -> Process:
        place = self.place(shape.ipv6)
        if shape.shape:
            shape = replace(shape, src=place.peer, burst=8, batch=32, constant=True)
        return self.station.traffic.generator.start(replace(
            shape, dst=place.public, port=CALL_PORT, seconds=seconds, rate=pps,
            size=CALL_BYTES + (66 if shape.ipv6 else 46)))

    def capacity_pps(self, shape: Load) -> float:
        def received() -> int:
            [link] = json.loads(self.station.lab.router.run("ip", "-j", "-s", "link", "show",
                                                            "eth0").stdout)
            return int(link["stats64"]["rx"]["packets"])

        def once() -> float:
            before = received()
            offered = Generator.finish(self.flood(shape, 0.03, None))
            return (received() - before) / offered.elapsed_ns * 1e9

        return statistics.median(once() for _ in range(3))

    def measure(self, shape: Load, pps: Optional[float], seconds: float = SECONDS,
                calls: Optional[Iterable[CallPacket]] = None) -> Sample:
        floods: list[Process] = []
        late = 0 if self.kind == HOST else LATE_CALLS  # a host's players speak first
        people = People(self.place(shape.ipv6), shape.be_dscp or shape.rt_dscp or 0,
                        only_calls=self.station.layout == SPLIT)
        with self.station.awake():
            figures = people.run(
                calls or generated_calls(CALLS, late, LEAD, seconds), LEAD, seconds,
                lambda: floods.append(self.flood(shape, seconds, pps)))
            offered = Generator.finish(floods[0])
        figures["offered_mpps"] = offered.sent["be"] / offered.elapsed_ns * 1e3
        return Sample(self.station.name, shape, figures)


def _victim(session: Session, kind: str, who: str, layout: str) -> Victim:
    options = BY_WORKERS if (kind, layout) == (PLAIN, SPLIT) else ()
    site = Site(f"{kind} with people", has_nat=False)
    station = session.station(site.contender(who, *options), layout)
    victim = Victim(station, kind)
    victim.raise_site()
    return victim


def _target(what: str, value: float, **bound: float) -> Target:
    return Target(what, Spread.of([value]), at_most=bound.get("at_most"),
                  at_least=bound.get("at_least"))


def _targets(name: str, ours: list[Sample], linux: list[Sample]) -> list[Target]:
    targets = [
        _target(f"{name}: calls' loss over Linux's", quotient(
            *(pooled_loss_percent(runs, "call") for runs in (ours, linux))), at_most=0.0333),
        _target(f"{name}: their p50 over Linux's",
                quotient(*(median(runs, "call_p50_us") for runs in (ours, linux))), at_most=1 / 5)]
    if ours[0].load.be_dscp:  # the budgets leave everything else a sixteenth
        return targets
    return [*targets,
            _target(f"{name}: download, in Mbit/s", median(ours, "download_mbit"), at_least=90),
            *(_target(f"{name}: {kind} lost, in %", pooled_loss_percent(ours, kind), at_most=5)
              for kind in ("query", "fetch"))]


def _row(name: str, capacity: float, *runs: list[Sample]) -> list[str]:
    return [name, number(1e6 * median(runs[0], "offered_mpps") / capacity),
            *(" / ".join(number(pooled_loss_percent(each, kind)) for each in runs)
              for kind in ("call", "query", "fetch", "message")),
            *(" / ".join(number(median(each, figure)) for each in runs)
              for figure in ("call_p50_us", "download_mbit"))]


def _shapes(kind: str) -> dict[str, Load]:
    """On the host, it is a flood at the calls' port that looks like them."""
    return {name: replace(shape, shape="spoofed")
            if kind == HOST and shape.shape == "like-calls" else shape
            for name, shape in SHAPES.items()
            if name not in {HOST: ["like-calls"], PLAIN: PAST_THE_ROUTER}.get(kind, [])}


def _rounds(session: Session, name: str, victims: list[Victim], shape: Load,
            pps: Optional[float]) -> list[list[Sample]]:
    runs: dict[Victim, list[Sample]] = {victim: [] for victim in victims}
    for victim in session.turns(name, victims, max(session.settings.repeats // 15, 1)):
        runs[victim].append(victim.measure(shape, pps))
        session.samples.append(runs[victim][-1])
    return list(runs.values())


def run(session: Session) -> Section:
    rows, targets = [], []
    for kind in NAT, PLAIN, HOST:
        ours, linux, split = (_victim(session, kind, who, layout) for who, layout in (
            (OURS, ONE_CORE), (LINUX, ONE_CORE), (OURS, SPLIT)))
        for name, shape in _shapes(kind).items():
            name, capacity = f"{kind}, {name}", linux.capacity_pps(shape)
            runs = _rounds(session, name, [ours, linux], shape, SLIP * TIMES * capacity)
            rows.append(_row(name, capacity, *runs))
            targets += _targets(name, *runs)
        for name, shape in ON_TWO_CORES.items():
            name = f"{kind}, two cores, {name}"
            [alone] = _rounds(session, name, [split], shape, None)
            rows.append(_row(name, linux.capacity_pps(shape), alone))
            targets.append(_target(f"{name}: calls lost, in %", pooled_loss_percent(alone, "call"),
                                   at_most=0.1))
    return Section("What outlasts a flood", [
        f"Floods of {SECONDS:g} s beside {CALLS} calls, a download of 100 Mbit/s, and 100 each of "
        "DNS queries, TCP fetches and SIP messages in two fragments. Nothing is marked unless the "
        "row says so. Each cell has the router, and then Linux on one core.",
        table(["site and flood", "offered / capacity", "calls lost %", "queries lost %",
               "fetches lost %", "messages lost %", "calls' p50 µs", "download Mbit/s"], rows)],
        targets)
