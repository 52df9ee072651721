"""The six figures of "Building a Low Latency Linux Software Router", and its findings."""

from dataclasses import asdict, dataclass
from typing import Sequence

from .. import plots
from ..report import Section, number, table, with_spread
from ..sample import Spread
from ..session import Session
from . import findings, sweeps
from .sweeps import BY_LOAD, BY_SHARE, FLOOD_BY_SHARE, Point, Sweeps

AT_SHARE = f"at {100 * sweeps.PAPER_SHARE:g} % RT"
AT_LOAD = f"at {100 * sweeps.PAPER_LOAD:g} % load"
LATENCIES = ("rt_p50_us", "be_p50_us")


@dataclass(frozen=True)
class Plot:
    name: str
    title: str
    points: Sequence[Point]
    figures: Sequence[str]
    unit: str


PLOTS = (
    Plot("5a", "Throughput in a flood", FLOOD_BY_SHARE, ["forwarded_mpps"], "Mpps"),
    Plot("5b", f"CPU use {AT_SHARE}", BY_LOAD, ["router_cpu_percent"], "% of the router's core"),
    Plot("6a", f"Wake-ups {AT_LOAD}", BY_SHARE, ["wakeups_per_second"], "per second"),
    Plot("6b", f"Wake-ups {AT_SHARE}", BY_LOAD, ["wakeups_per_second"], "per second"),
    Plot("7a", f"Median latency {AT_LOAD}", BY_SHARE, LATENCIES, "µs"),
    Plot("7b", f"Median latency {AT_SHARE}", BY_LOAD, LATENCIES, "µs"),
)


def _curves(plot: Plot, measured: Sweeps) -> list[plots.Curve]:
    def position(point: Point) -> float:
        load, share = point
        return 100 * (load if load and plot.points is BY_LOAD else share)

    return [plots.Curve(policy + (f" {figure[:2].upper()}" if figure in LATENCIES else ""),
                        {position(point): measured.spread(policy, point, figure)
                         for point in plot.points}, style, is_dashed=figure == "be_p50_us")
            for style, policy in enumerate(sweeps.POLICIES) for figure in plot.figures]


def run(session: Session) -> Section:
    measured = sweeps.measure(session)
    verdicts = findings.evaluate(measured)
    reached = number(measured.median("sq", BY_LOAD[-1], "overload"))
    section = Section("The paper's figures", [
        "In the split layout, with `--poll irq`. Loads are fractions of sq's capacity, "
        f"{with_spread(Spread.of(measured.capacities))} Mpps, measured just before each point. "
        f"Packets come as Poisson arrivals of bursts of {sweeps.COPIES}, each packet's class drawn "
        f"at random. At the highest load sq was offered {reached} times what it forwarded. "
        "The paper plots mean latency and the highest lossless rate. These are the median and the "
        "rate in a flood, because a few stalls of the machine would decide the other two.",
        table(["the paper finds", "measured as", "holds if", "here", "verdict"],
              ([each.what, each.note, each.bounds, with_spread(each.measured), each.verdict]
               for each in verdicts)),
    ], data={"findings": [{**asdict(each), "verdict": each.verdict} for each in verdicts]})
    for plot in PLOTS:
        curves = _curves(plot, measured)
        section.data[plot.name] = {curve.label: curve.points for curve in curves}
        section.blocks.append(plots.curves(
            session.settings.output / f"paper-{plot.name}.png", f"Figure {plot.name}: {plot.title}",
            "load asked of the generator, % of capacity" if plot.points is BY_LOAD
            else "RT share, %", plot.unit, curves, log_y=plot.figures is LATENCIES))
    return section
