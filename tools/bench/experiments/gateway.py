"""A NAT gateway with two cores, in a flood: the router beside Linux with RPS, and without."""

from dataclasses import replace

from ..contenders import CONTENDERS, Linux, LinuxRps
from ..ratios import ratio
from ..report import Section, runs_table
from ..sample import SATURATED, Runs
from ..session import SPLIT_COPIES, Session
from ..station import ONE_CORE, SPLIT

LINE_UP = {"Linux with RPS": (LinuxRps("rps", ""), SPLIT), "router": (CONTENDERS["default"], SPLIT),
           "Linux on one core": (Linux("linux", ""), ONE_CORE)}
SINKS = {"tc sink": False, "XDP sink": True}
BURSTS = 8, SPLIT_COPIES
COLUMNS = {"offered Mpps": "offered_mpps", "forwarded Mpps": "forwarded_mpps", "RT loss %": "rt",
           "RT p50 µs": "rt_p50_us", "RT p99 µs": "rt_p99_us", "reordered": "reordered"}


def run(session: Session) -> Section:
    section = Section("A NAT gateway with two cores", [
        "It has masquerade and a stateful forward chain, so every packet takes the kernel path. "
        "The flood has 5 % RT. The tc sink's port has no GRO."])
    line_up = LINE_UP | {each.name: (each, SPLIT) for each in session.settings.extra}
    for sink, is_xdp in SINKS.items():
        cases: dict[int, Runs] = {burst: {who: [] for who in line_up} for burst in BURSTS}
        for who in session.turns(f"NAT, {sink}", list(line_up)):
            contender, layout = line_up[who]
            with session.alone(replace(contender, has_nat=True, has_xdp_sink=is_xdp),
                               layout) as station:
                for burst, runs in cases.items():
                    runs[who].append(
                        session.measure(station, replace(session.flood(), copies=burst)))
        for burst, runs in cases.items():
            case = f"{sink}, bursts of {burst}"
            section.blocks += [f"### {case}", runs_table(runs, COLUMNS)]
            for peer in "Linux with RPS", "Linux on one core":
                section.figures += [
                    ratio(f"{case}: throughput, router over {peer}", "forwarded_mpps",
                          runs["router"], runs[peer], SATURATED),
                    ratio(f"{case}: RT p50, {peer} over router", "rt_p50_us", runs[peer],
                          runs["router"], SATURATED)]
    return section
