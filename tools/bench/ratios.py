"""Ratios between contenders, taken round by round so that the machine's drift cancels."""

from typing import Sequence

from .report import Figure
from .sample import Sample, Spread, quotient


def ratio(what: str, figure: str, above: Sequence[Sample], below: Sequence[Sample],
          overload: float = 0) -> Figure:
    """Only rounds count in which both were offered `overload` times what they forwarded."""
    values = [quotient(one[figure], other[figure]) for one, other in zip(above, below)
              if not overload or (one["overload"] >= overload and other["overload"] >= overload)]
    return Figure(what, Spread.of(values), "" if len(values) == len(above)
                  else f"{len(values)} of {len(above)} rounds were overloads")
