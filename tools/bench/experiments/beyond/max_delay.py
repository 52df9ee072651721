"""BE's latency in overload, with and without `max-delay`."""

from ...report import Section
from ...sample import OVERLOAD
from ...session import Session
from ...targets import ratio
from .common import PLAIN, WithClassKeys, figures_table

KEY = "max-delay: 100us"


def run(session: Session) -> Section:
    stations = [session.station(each) for each in (PLAIN, WithClassKeys(KEY, KEY, be=KEY))]
    runs = session.rounds(KEY, stations, lambda _: session.flood(), 9 * session.settings.repeats)
    plain, short = runs.values()
    return Section("`max-delay`", [
        "A flood with 5 % RT. It does not allow ECN, so late packets are dropped.",
        figures_table(runs, {"forwarded Mpps": "forwarded_mpps", "offered / forwarded": "overload",
                             "BE p50 µs": "be_p50_us", "BE p99 µs": "be_p99_us",
                             "RT p50 µs": "rt_p50_us"}),
    ], [ratio(f"BE p50 in overload, with `{KEY}` over without", "be_p50_us", short, plain,
              at_most=0.333, overload=OVERLOAD),
        ratio(f"throughput, with `{KEY}` over without", "forwarded_mpps", short, plain,
              at_least=0.95, overload=OVERLOAD)])
