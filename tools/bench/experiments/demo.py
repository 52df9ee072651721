"""The same flood through one first-in, first-out ring and through LL-WFQ."""

from ..contenders import CONTENDERS
from ..report import Section, number, table
from ..sample import OVERLOAD, Sample, median, pooled_loss_percent
from ..session import Session
from ..targets import ratio, rt_loss


def _column(samples: list[Sample]) -> dict[str, float]:
    column = {"offered, Mpps": median(samples, "offered_mpps"),
              "forwarded, Mpps": median(samples, "forwarded_mpps")}
    for name in ("rt", "be"):
        column[f"{name.upper()} loss, %"] = pooled_loss_percent(samples, name)
        for percentile in ("p50", "p99"):
            column[f"{name.upper()} latency {percentile}, µs"] = median(
                samples, f"{name}_{percentile}_us")
    return column


def run(session: Session) -> Section:
    stations = [session.station(CONTENDERS[name]) for name in ("sq", "ll-wfq")]
    sq, wfq = session.rounds("flooding sq and ll-wfq", stations, lambda _: session.flood()).values()
    for samples in (sq, wfq):
        if all(sample.void for sample in samples):
            raise RuntimeError(f"{samples[0].station}: {samples[0].void}")
    left, right = _column(sq), _column(wfq)
    return Section(
        "A flood with 5 % real-time (RT) traffic; the rest is best effort (BE)",
        [table(["", "sq: one queue", "ll-wfq 4,60"],
               ([name, number(left[name]), number(right[name])] for name in left))],
        [rt_loss("RT loss under ll-wfq, %", wfq, 0.01),
         ratio("RT p50, sq over ll-wfq", "rt_p50_us", sq, wfq, at_least=15, overload=OVERLOAD),
         ratio("throughput, ll-wfq over sq", "forwarded_mpps", wfq, sq, at_least=0.85,
               overload=OVERLOAD)],
        {"sq": left, "ll-wfq": right})
