"""RT's wait in its ring against the paper's bound b·x/(1−ρ), for BE budgets b from 1 to 64."""

import math

from .. import plots
from ..contenders import workers_with
from ..report import Section, table, with_spread
from ..sample import Sample, Spread, quotient
from ..session import Session

BUDGETS = (1, 2, 4, 8, 16, 32, 64)


def _figures(sample: Sample, budget: int) -> dict[str, float]:
    """In overload the worker is never idle, so x is the inverse of the rate that it forwards."""
    service_us = quotient(1, sample["forwarded_mpps"])
    rt_load = sample["rt_forwarded_mpps"] * service_us
    return {"x µs": service_us, "ρ": rt_load,
            "b·x/(1−ρ) µs": quotient(budget * service_us, 1 - rt_load),
            "median wait µs": sample["rt_wait_p50_us"],
            "mean wait µs": sample["rt_wait_mean_us"], "p99 wait µs": sample["rt_wait_p99_us"]}


def _verdict(rows: dict[int, dict[str, Spread]], wait: str) -> str:
    if any(math.isnan(row[f"{wait} wait µs"].median) for row in rows.values()):
        return f"The {wait} wait was not measured for every b."
    over = [budget for budget, row in rows.items()
            if row[f"{wait} wait µs"].median > row["b·x/(1−ρ) µs"].median]
    if not over:
        return f"The {wait} wait is within the bound for every b."
    return f"The {wait} wait is not within the bound for b = {', '.join(map(str, over))}."


def run(session: Session) -> Section:
    stations = [session.station(workers_with(f"b={budget}", "--prb", f"{budget},60"))
                for budget in BUDGETS]
    runs = session.rounds("RT wait by BE budget", stations, lambda _: session.flood())
    rows = {}
    for budget, samples in zip(BUDGETS, runs.values()):
        figures = [_figures(sample, budget) for sample in samples]
        rows[budget] = {name: Spread.of(each[name] for each in figures) for name in figures[0]}
    lines = [plots.Curve(name.removesuffix(" µs"), {b: row[name] for b, row in rows.items()},
                         style, is_dashed=style == 3)
             for style, name in enumerate(("median wait µs", "mean wait µs", "p99 wait µs",
                                           "b·x/(1−ρ) µs"))]
    return Section("RT's wait against the model", [
        "In overload with 5 % RT, under `--prb b,60`. The router samples the wait between its XDP "
        "program and the worker. x is the time per forwarded packet and ρ is RT's share of the "
        "worker's time, both from the same run.",
        plots.curves(session.settings.output / "paper-wait.png", "RT's wait in overload",
                     "BE budget b, packets", "µs", lines, log_x=True, log_y=True),
        table(["b", *rows[1]], ([str(budget), *map(with_spread, row.values())]
                                for budget, row in rows.items())),
        " ".join(_verdict(rows, wait) for wait in ("median", "mean", "p99")),
    ], data={str(budget): row for budget, row in rows.items()})
