"""A plain router with a core to forward on, beside other forwarders on AF_XDP."""

from dataclasses import replace

from .. import plots
from ..contenders import CONTENDERS, Contender, LowLatencyRouter
from ..ratios import ratio
from ..report import Section, runs_table
from ..sample import SATURATED, Runs, Spread, pooled_loss_percent, spread
from ..session import Session

LINE_UP = "bounce", "testpmd-512", "testpmd", "default", "ll-wfq", "sq"
OURS = "default", "ll-wfq"
COLUMNS = {"offered Mpps": "offered_mpps", "forwarded Mpps": "forwarded_mpps", "RT loss %": "rt",
           "RT p50 µs": "rt_p50_us", "RT p99 µs": "rt_p99_us", "BE p50 µs": "be_p50_us",
           "reordered": "reordered"}
RATIOS = {"throughput": "forwarded_mpps", "RT p50": "rt_p50_us", "RT p99": "rt_p99_us"}


def _plot(session: Session, contenders: list[Contender], runs: Runs) -> str:
    ranked = sorted(contenders, key=lambda each: spread(runs[each.name], "rt_p99_us").median)
    rows = [runs[each.name] for each in ranked]
    return plots.bars(
        session.settings.output / "peers.png",
        f"A flood of {session.settings.size}-byte frames over veth, 5 % of them real-time",
        [each.description for each in ranked],
        [isinstance(each, LowLatencyRouter) and each.name != "sq" for each in ranked],
        {"real-time loss, %": [Spread.of([pooled_loss_percent(each, "rt")]) for each in rows],
         "real-time p99, µs": [spread(each, "rt_p99_us") for each in rows],
         "all forwarded, Mpps": [spread(each, "forwarded_mpps") for each in rows]})


def run(session: Session) -> Section:
    named = *map(CONTENDERS.__getitem__, session.settings.only or LINE_UP), *session.settings.extra
    contenders = [replace(each, sends_xdp_frames=True) for each in named if each.is_installed()]
    measured = session.rounds("two cores", list(map(session.station, contenders)),
                              lambda _: session.flood())
    runs = {each.name: samples for each, samples in zip(contenders, measured.values())}
    return Section("A plain router with two cores", [
        "Each is offered all that the generator can send, with 5 % RT. The sink's port has GRO on, "
        "so that it takes frames from XDP as a NIC would.",
        _plot(session, contenders, runs), runs_table(runs, COLUMNS)],
        [ratio(f"{title}, {ours} over {peer}", figure, runs[ours], runs[peer], SATURATED)
         for ours in runs if ours in OURS or ours not in CONTENDERS
         for peer in ("testpmd", "sq") if peer in runs for title, figure in RATIOS.items()])
