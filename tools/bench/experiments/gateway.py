"""The kernel path: a NAT gateway with the router, beside the same gateway without."""

import json
from dataclasses import replace
from typing import Sequence

from lab import wait_for

from .. import machine
from ..contenders import CONTENDERS
from ..report import Section, Target, number, table, with_spread
from ..sample import OVERLOAD, Spread, median, pooled_loss_percent, quotient
from ..session import Session
from ..station import ONE_CORE, SPLIT, Station
from ..targets import against_linux, ratio, rt_loss
from . import capacity, idle
from .peers import MODERATE, SATURATED, Runs, runs_table

LIGHT, HALF = 0.1, 0.5  # of what Linux forwards in the flood
TCP_SECONDS, TCP_ROUNDS = 1, 5
OVERLOAD_COLUMNS = {"forwarded Mpps": "forwarded_mpps", "offered / forwarded": "overload",
                    "RT loss %": "rt", "RT p50 µs": "rt_p50_us", "RT p99 µs": "rt_p99_us"}
LIGHT_COLUMNS = {"loss %": "loss_percent", "RT p50 µs": "rt_p50_us", "RT p99 µs": "rt_p99_us",
                 "ns per packet, both cores": "both_ns_per_packet"}


def _tcp_gbit(station: Station) -> float:
    lab = station.lab
    server = lab.sink.spawn("taskset", "-c", machine.router_cpu(), "iperf3", "--server", "-1")
    try:
        wait_for(lambda: lab.sink.run("ss", "-Hltn").stdout, "iperf3 to listen")
        with station.awake():
            report = lab.source.run("iperf3", "--client", lab.sink_port.ipv4, "--json",
                                    "--time", TCP_SECONDS).stdout
    finally:
        server.close()
    return float(json.loads(report)["end"]["sum_received"]["bits_per_second"]) / 1e9


def _tcp(session: Session, stations: Sequence[Station]) -> dict[str, list[float]]:
    rates: dict[str, list[float]] = {station.name: [] for station in stations}
    for station in session.turns("one TCP stream", stations, TCP_ROUNDS):
        rates[station.name].append(_tcp_gbit(station))
    return rates


def _moderate(session: Session, ours: Station, linux: Station) -> Runs:
    """Linux's capacity drifts, so each round takes it anew."""
    runs: Runs = {ours.name: [], linux.name: []}
    for turn, station in enumerate(session.turns("NAT, 1.5 times capacity", [ours, linux])):
        if turn % 2 == 0:
            most = session.measure(linux, session.flood())["forwarded_mpps"]
        runs[station.name].append(
            session.measure(station, capacity.steady_load(session, MODERATE * most)))
    return runs


def run(session: Session) -> Section:
    ours, linux, rps, ours_alone, inline = (
        session.station(CONTENDERS[name], layout) for name, layout in (
            ("nat", SPLIT), ("linux-nat", ONE_CORE), ("linux-nat-rps", SPLIT), ("nat", ONE_CORE),
            ("linux-nat", SPLIT)))
    flood = session.rounds("NAT, overload", [rps, ours, linux],
                           lambda _: session.flood())
    most = median(flood[linux.name], "forwarded_mpps")
    moderate = _moderate(session, ours_alone, linux)
    light = session.rounds("NAT, light load", [ours, inline],
                           lambda _: session.load(LIGHT * most, 0.05))
    bursts = replace(session.load(HALF * most, 0.05, 8, amplify_rt=True), constant=True)
    half = session.rounds("NAT, half load", [ours, inline], lambda _: bursts)
    tcp = _tcp(session, [ours, inline])

    targets = [
        rt_loss("NAT, RT loss in overload, in %", flood[ours.name], 0.001),
        ratio(f"NAT, RT p50 in overload, {linux.name} over {ours.name}", "rt_p50_us",
              flood[linux.name], flood[ours.name], at_least=15, overload=OVERLOAD),
        ratio(f"NAT, throughput, {ours.name} over {linux.name}", "forwarded_mpps",
              flood[ours.name], flood[linux.name], at_least=0.9, overload=SATURATED)]
    ours_runs, linux_runs = moderate.values()
    targets += against_linux("NAT on one core at 1.5 times Linux's rate", ours_runs, linux_runs,
                             faster=10, throughput=0.6)
    for name, runs in (("light", light), ("half", half)):
        targets += [
            Target(f"NAT, loss at {name} load, in %", Spread.of([max(
                pooled_loss_percent(runs[ours.name], each) for each in ("be", "rt"))]), at_most=0),
            ratio(f"NAT, RT p50 at {name} load, over Linux's", "rt_p50_us", runs[ours.name],
                  runs[inline.name], at_most=1.3),
            ratio(f"NAT, CPU per packet at {name} load, over Linux's", "both_ns_per_packet",
                  runs[ours.name], runs[inline.name], at_most=1.15)]
    targets += [
        Target("NAT, one TCP stream, over Linux's",
               Spread.of(map(quotient, tcp[ours.name], tcp[inline.name])), at_least=0.9),
        Target("NAT, CPU when idle, % of a core", Spread.of([ours.idle_percent(idle.SECONDS)]),
               at_most=1)]

    reordered = sum(sample["reordered"] for sample in flood[ours.name])
    return Section("A NAT gateway", [
        "Masquerade and a stateful forward chain, so every packet takes the kernel path. The flood "
        f"has 5 % RT. Packets that {ours.name} reordered in it: {reordered:.0f}.",
        runs_table(flood | {f"{name}, 1.5 times Linux's rate": runs
                            for name, runs in moderate.items()}, OVERLOAD_COLUMNS),
        f"Below overload: single packets at {number(LIGHT * most)} Mpps, and even bursts of 8 at "
        f"{number(HALF * most)} Mpps. Both contenders then run on the generator's core.",
        runs_table({f"{name}, {load}": each for load, runs in (("light", light), ("half", half))
                    for name, each in runs.items()}, LIGHT_COLUMNS),
        "One TCP stream, with GRO on. XDP on a veth turns its peer's TSO off, so Linux's has none.",
        table(["contender", "Gbit/s"],
              ([name, with_spread(Spread.of(rates))] for name, rates in tcp.items()))], targets)
