"""What a NAT gateway pays for each packet when there is no flood, and when there is no traffic."""

from dataclasses import replace

from ...contenders import CONTENDERS, Linux, XdpPass
from ...ratios import ratio
from ...report import Figure, Section, runs_table
from ...sample import Runs, Spread
from ...session import Session
from ...station import ONE_CORE
from .common import LINUX, OURS, PASS, capacity_pps

LINE_UP = {LINUX: Linux(LINUX, ""), PASS: XdpPass(PASS, ""), OURS: CONTENDERS["default"]}
CASES = {"a tenth of capacity, one by one": (0.1, 1), "half of capacity, in bursts of 8": (0.5, 8)}
IDLE_SECONDS = 2  # the daemon looks at the host once a second, and that has to be in it
COLUMNS = {"loss %": "loss_percent", "p50 µs": "be_p50_us", "p99 µs": "be_p99_us",
           "CPU, ns a packet": "both_ns_per_packet"}


def run(session: Session) -> Section:
    line_up = {who: replace(each, has_nat=True) for who, each in (
        LINE_UP | {each.name: each for each in session.settings.extra}).items()}
    with session.alone(line_up[LINUX], ONE_CORE) as station:
        mpps = capacity_pps(session, station) / 1e6
    cases: dict[str, Runs] = {case: {who: [] for who in line_up} for case in CASES}
    for who in session.turns("the cost of a packet", list(line_up)):
        with session.alone(line_up[who]) as station:
            for case, (share, burst) in CASES.items():
                load = session.load(share * mpps, 0.05, burst, amplify_rt=burst > 1)
                cases[case][who].append(session.measure(station, replace(load, constant=burst > 1)))
    with session.alone(line_up[OURS]) as station:
        idle = station.idle_percent(IDLE_SECONDS)

    section = Section("The cost of a packet behind NAT", [
        "Everything runs on the core where the packet arrives, and the CPU time includes the "
        "sender's and the sink's. Each run has the machine to itself."])
    for case, runs in cases.items():
        section.blocks += [f"### At {case}", runs_table(runs, COLUMNS)]
        section.figures += [
            ratio(f"{case}: {title}, {who} over {PASS}", figure, runs[who], runs[PASS])
            for who in runs if who != PASS
            for title, figure in (("CPU", "both_ns_per_packet"), ("p50", "be_p50_us"))]
    section.figures.append(Figure("the router's CPU when idle, % of a core", Spread.of([idle])))
    return section
