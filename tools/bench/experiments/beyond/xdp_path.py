"""RT's latency through an idle router: by `path: xdp`, by the socket, and through its peers."""

from ...contenders import CONTENDERS
from ...report import Section
from ...session import Session
from ...targets import ratio
from .common import PLAIN, WithClassKeys, figures_table

KEY = "path: xdp"
MPPS = 0.001


class Shortcut(WithClassKeys):
    needs_xdp_sink = True  # or the veth would take no XDP frames


def run(session: Session) -> Section:
    stations = [session.station(each) for each in (
        CONTENDERS["linux"], Shortcut(KEY, KEY, rt=KEY), CONTENDERS["xdp"], PLAIN)]
    runs = session.rounds(KEY, stations, lambda _: session.load(MPPS, 1),
                          6 * session.settings.repeats)  # a run is only some hundred packets
    linux, ours, forwarder, _ = runs.values()
    return Section(f"`{KEY}`", [
        "Poisson RT at 1 kpps and nothing else, so the worker sleeps. All but `ll-wfq`, which "
        "takes the socket, forward on the core where the packet arrives.",
        figures_table(runs, {"RT p50 µs": "rt_p50_us", "RT p99 µs": "rt_p99_us",
                             "worker's wake-ups a second": "wakeups_per_second"}),
    ], [ratio(f"RT p50 at 1 kpps, `{KEY}` over Linux", "rt_p50_us", ours, linux, at_most=1),
        ratio(f"RT p50 at 1 kpps, `{KEY}` over the XDP forwarder", "rt_p50_us", ours, forwarder,
              at_most=1.2)])
