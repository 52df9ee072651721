"""What it costs to measure how long packets wait."""

from ...contenders import router_with
from ...report import Section
from ...session import Session
from ...targets import ratio
from .common import PLAIN, figures_table


def run(session: Session) -> Section:
    blind = router_with("no-sampling", "--prb", "4,60", "--no-sampling")
    stations = [session.station(PLAIN), session.station(blind)]
    runs = session.rounds("sampling", stations, lambda _: session.flood(),
                          3 * session.settings.repeats)
    usual, without = runs.values()
    return Section("Wait sampling", [
        "A flood with 5 % RT. What is offered shows the cost in the XDP program, which runs on "
        "the generator's core.",
        figures_table(runs, {"forwarded Mpps": "forwarded_mpps", "offered Mpps": "offered_mpps"}),
    ], [ratio("throughput, default over `--no-sampling`", "forwarded_mpps", usual, without,
              at_least=0.98)])
