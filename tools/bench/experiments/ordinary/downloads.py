"""TCP that takes all the CPU time there is, with a call beside it."""

import json
from dataclasses import replace
from pathlib import Path

from lab import wait_for
from traffic import Load

from ... import machine
from ...ratios import ratio
from ...report import Section
from ...sample import Runs, Sample
from ...session import Session
from ...station import ONE_CORE, SPLIT, Station
from .common import LINUX, NAT, OURS, PASS, PLAIN, ROUNDS, medians

CASES = [  # the site, the layout, how many downloads, their congestion control
    (NAT, ONE_CORE, 4, "cubic"), (NAT, ONE_CORE, 4, "bbr"), (PLAIN, ONE_CORE, 4, "cubic"),
    (PLAIN, SPLIT, 1, "cubic")]
SKB = "skb mode"
SECONDS = 1  # iperf3's least
CALL = Load(seconds=0.8 * SECONDS, rate=2000, constant=True, rt_share=1)
COLUMNS = {"Gbit/s": "gbit", "segments out of order": "out_of_order",
           "call's loss %": "rt_loss_percent", "call's p50 µs": "rt_p50_us"}


def _out_of_order(station: Station) -> int:
    return int(station.lab.sink.run("nstat", "-asz", "TcpExtTCPOFOQueue").stdout.split()[2])


def _download(session: Session, station: Station, streams: int, control: str) -> Sample:
    """With one core for the router, both ends of the connections run on the other."""
    lab, before = station.lab, _out_of_order(station)
    cpu = machine.GENERATOR_CPU if station.layout == ONE_CORE else machine.router_cpu()
    server = lab.sink.spawn("taskset", "-c", cpu, "iperf3", "--server", "-1")
    try:
        wait_for(lambda: lab.sink.run("ss", "-Hltn").stdout, "iperf3 to listen")
        with station.awake():
            client = lab.source.spawn("iperf3", "--client", lab.sink_port.ipv4, "--json",
                                      "--time", SECONDS, "--parallel", streams,
                                      "--congestion", control)
            call = session.measure(station, CALL)
            client.wait()
    finally:
        server.close()
    gbit = json.loads(client.output())["end"]["sum_received"]["bits_per_second"] / 1e9
    return replace(call, figures={**call.figures, "gbit": gbit,
                                  "out_of_order": _out_of_order(station) - before})


def run(session: Session) -> Section:
    rows: dict[str, Runs] = {}
    available = Path("/proc/sys/net/ipv4/tcp_available_congestion_control").read_text().split()
    for site, layout, streams, control in (case for case in CASES if case[3] in available):
        session.clear()
        stations = site.stations(session, layout, OURS, PASS, LINUX)
        name = f"{site.name}, {streams} {control}, {'two cores' if layout == SPLIT else 'one core'}"
        if site is NAT and control == "cubic":
            stations[SKB] = session.station(site.contender(OURS, "--xdp-mode", "skb"), layout)
        rows[name] = {who: [] for who in stations}
        for who in session.turns(name, list(stations), ROUNDS):
            rows[name][who].append(_download(session, stations[who], streams, control))
    return Section("Downloads", [
        "A veth copies each packet for any XDP program, so the yardstick is one that only passes.",
        medians(rows, COLUMNS, (OURS, PASS, LINUX, SKB))],
        [ratio(f"{name}: TCP's rate, router over pass", "gbit", runs[OURS], runs[PASS])
         for name, runs in rows.items()])
