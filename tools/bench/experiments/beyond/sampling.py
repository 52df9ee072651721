"""What it costs to measure how long packets wait."""

from dataclasses import replace

from ...contenders import workers_with
from ...report import Section
from ...session import Session
from ...targets import ratio
from .common import PLAIN, figures_table

SECONDS = 0.04  # the effect is far smaller than the drift, so pairs must lie close together


def run(session: Session) -> Section:
    blind = workers_with("no-sampling", "--prb", "4,60", "--no-sampling")
    stations = [session.station(PLAIN), session.station(blind)]
    load, rounds = replace(session.flood(), seconds=SECONDS), 5 * session.settings.repeats
    runs = session.rounds("sampling", stations, lambda _: load, rounds)
    usual, without = runs.values()
    return Section("Wait sampling", [
        f"A flood with 5 % RT, in {rounds} runs of {SECONDS} s. What is offered shows the cost in "
        "the XDP program, which runs on the generator's core.",
        figures_table(runs, {"forwarded Mpps": "forwarded_mpps", "offered Mpps": "offered_mpps"}),
    ], [ratio("throughput, default over `--no-sampling`", "forwarded_mpps", usual, without,
              at_least=0.98)])
