"""Targets as ratios between contenders, taken round by round so that drift cancels."""

from typing import Optional, Sequence

from .report import Target
from .sample import Sample, Spread, pooled_loss_percent, quotient


def _note(used: int, total: int) -> str:
    return "" if used == total else f"{used} of {total} rounds qualified"


def ratio(what: str, figure: str, above: Sequence[Sample], below: Sequence[Sample],
          at_least: Optional[float] = None, at_most: Optional[float] = None,
          overload: float = 0) -> Target:
    """Only rounds count in which both were offered `overload` times what they forwarded."""
    values = [quotient(one[figure], other[figure]) for one, other in zip(above, below)
              if one["overload"] >= overload and other["overload"] >= overload]
    return Target(what, Spread.of(values), at_least, at_most, _note(len(values), len(above)))


def rt_loss(what: str, samples: Sequence[Sample], at_most_percent: float) -> Target:
    """Over all the overloaded runs together."""
    used = [sample for sample in samples if sample.is_overloaded]
    lost, sent = (sum(sample[name] for sample in used) for name in ("rt_lost", "rt_sent"))
    notes = (f"{lost:.0f} of {sent:.0f} packets", _note(len(used), len(samples)))
    return Target(what, Spread.of([pooled_loss_percent(used, "rt")]), at_most=at_most_percent,
                  note="; ".join(filter(None, notes)))


def against_linux(what: str, ours: Sequence[Sample], linux: Sequence[Sample], faster: float,
                  throughput: float) -> list[Target]:
    """On one core, where RT cannot be wholly safe: a twentieth of Linux's loss."""
    loss = quotient(*(pooled_loss_percent(each, "rt") for each in (ours, linux)))
    return [Target(f"{what}, RT loss over Linux's", Spread.of([loss]), at_most=0.05),
            ratio(f"{what}, RT p50, Linux's over ours", "rt_p50_us", linux, ours, at_least=faster),
            ratio(f"{what}, throughput over Linux's", "forwarded_mpps", ours, linux,
                  at_least=throughput)]
