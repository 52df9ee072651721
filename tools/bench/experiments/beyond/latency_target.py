"""--latency-target against fixed budgets, as RT's load steps up in overload."""

from dataclasses import replace
from typing import Mapping, Sequence

from traffic import Load

from ...ratios import ratio
from ...report import Figure, Section, runs_table
from ...sample import Sample, Spread, median, spread
from ...session import MAX_COPIES, Session
from ...station import Station
from .common import capacity_mpps, with_class_keys

TARGET_US = 20
TOLERATED_US = 1.5 * TARGET_US
RT_PERCENTS = (0, 5, 30, 50)  # of capacity
# The fixed rivals. With RT, a budget above 16 is far past the target; without, more is faster.
BUDGETS_WITH_RT, BUDGETS_WITHOUT = (1, 2, 4, 8, 16), (16, 64)
# A stall of a millisecond decides the p99 of the run that it hits, so runs are short and many.
SECONDS = 0.03
SETTLING_SECONDS = 0.4
# The generator cannot send much RT packet by packet. In a mixed burst, a packet's wait includes the
# receive work for those behind it, so the bursts are the shortest that still overload the router.
SINGLY_UP_TO_PERCENT, MIXED_COPIES = 5, 16
OFFERED, MIXED_OFFERED = 2, 1.6  # times capacity: about what the generator can keep up
EVERY_WAIT = "max-delay: 10s"  # never reached, but it has every packet stamped


def _load(session: Session, capacity: float, rt_percent: int) -> Load:
    is_mixed = rt_percent > SINGLY_UP_TO_PERCENT
    offered, copies = (MIXED_OFFERED, MIXED_COPIES) if is_mixed else (OFFERED, MAX_COPIES)
    load = session.load(offered * capacity, rt_percent / 100 / offered, copies, is_mixed)
    return replace(load, constant=True, seconds=SECONDS)


def _station(session: Session, name: str, *arguments: str) -> Station:
    return session.station(with_class_keys(name, *arguments, rt=EVERY_WAIT))


def _figures(step: str, ours: Sequence[Sample], fixed: Mapping[str, Sequence[Sample]],
             has_rt: bool) -> list[Figure]:
    wait = Figure(f"{step}: RT's p99 wait in µs under `--latency-target {TARGET_US}us`",
                  spread(ours, "rt_wait_p99_us"))
    holding = [name for name, samples in fixed.items()
               if not has_rt or median(samples, "rt_wait_p99_us") <= TOLERATED_US]
    what = f"{step}: throughput over the best fixed budget that holds {TOLERATED_US:g} µs"
    if not holding:
        return [wait, Figure(what, Spread.of([]), note="no fixed budget does")]
    best = max(holding, key=lambda name: median(fixed[name], "forwarded_mpps"))
    throughput = ratio(what, "forwarded_mpps", ours, fixed[best])
    return [wait] * has_rt + [replace(throughput, note=best.partition("/")[0])]


def run(session: Session) -> Section:
    adaptive = _station(session, "target", "--latency-target", f"{TARGET_US}us")
    rounds = 3 * session.settings.repeats | 1  # odd, so that the median is a run
    section = Section("`--latency-target`", [
        "One router with the target, and one for each fixed budget `--prb b,60`, are offered "
        f"{MIXED_OFFERED} to {OFFERED} times the capacity of `--prb 4,60`, in {rounds} runs of "
        f"{SECONDS} s a step. Before each step the controller has {SETTLING_SECONDS} s to settle. "
        "The wait runs from the XDP program to the worker, and is taken for every RT packet. "
        f"Above {SINGLY_UP_TO_PERCENT} %, RT comes mixed into bursts of {MIXED_COPIES}. The row "
        "b=1 shows how much of the tail is the machine's own."])
    for percent in RT_PERCENTS:
        step = f"RT at {percent} % of capacity"
        stations = [_station(session, f"b={budget}", "--prb", f"{budget},60")
                    for budget in (BUDGETS_WITH_RT if percent else BUDGETS_WITHOUT)]
        stations.insert(len(stations) // 2, adaptive)  # beside its likely rivals
        load = _load(session, capacity_mpps(session), percent)
        session.measure(adaptive, replace(load, seconds=SETTLING_SECONDS))
        runs = session.rounds(step, stations, lambda _: load, rounds)
        ours = runs.pop(adaptive.name)
        section.figures += _figures(step, ours, runs, percent > 0)
        section.blocks += [f"### {step}", runs_table({adaptive.name: ours, **runs}, {
            "forwarded Mpps": "forwarded_mpps", "offered / forwarded": "overload",
            "RT Mpps": "rt_forwarded_mpps", "RT wait p50 µs": "rt_wait_p50_us",
            "RT wait p95 µs": "rt_wait_p95_us", "RT wait p99 µs": "rt_wait_p99_us"})]
    return section
