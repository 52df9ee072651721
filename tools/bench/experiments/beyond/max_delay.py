"""BE's latency in overload, with and without `max-delay`."""

from ...ratios import ratio
from ...report import Section, runs_table
from ...sample import OVERLOAD
from ...session import Session
from .common import PLAIN, with_class_keys

KEY = "max-delay: 100us"


def run(session: Session) -> Section:
    stations = [session.station(each) for each in (PLAIN, with_class_keys(KEY, be=KEY))]
    runs = session.rounds(KEY, stations, lambda _: session.flood(), 9 * session.settings.repeats)
    plain, short = runs.values()
    return Section("`max-delay`", [
        "A flood with 5 % RT. It does not allow ECN, so late packets are dropped.",
        runs_table(runs, {"forwarded Mpps": "forwarded_mpps", "offered / forwarded": "overload",
                          "BE p50 µs": "be_p50_us", "BE p99 µs": "be_p99_us",
                          "RT p50 µs": "rt_p50_us"}),
    ], [ratio(f"BE p50 in overload, with `{KEY}` over without", "be_p50_us", short, plain,
              OVERLOAD),
        ratio(f"throughput, with `{KEY}` over without", "forwarded_mpps", short, plain,
              OVERLOAD)])
