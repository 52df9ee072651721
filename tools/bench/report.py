"""What experiments return, and its form as Markdown and JSON."""

import json
import math
from dataclasses import asdict, dataclass, field
from typing import Any, Iterable, Optional, Sequence

from . import machine
from .sample import Spread
from .session import Session

MOST_STOLEN = 15  # per cent; at 30 and above, throughput was seen to fall to a tenth


@dataclass(frozen=True)
class Target:
    what: str
    measured: Spread
    at_least: Optional[float] = None
    at_most: Optional[float] = None
    note: str = ""

    @property
    def verdict(self) -> str:
        if math.isnan(self.measured.median):
            return "not measured"
        return "missed" if self._side(self.measured.median) else "met"

    @property
    def caveat(self) -> str:
        """Says so if another run could well give the other verdict."""
        low, high = map(self._side, self.measured.likely)
        return "" if low == high else "within noise"

    def _side(self, value: float) -> int:
        """-1 below the bounds, 0 within, 1 above."""
        return ((self.at_most is not None and value > self.at_most)
                - (self.at_least is not None and value < self.at_least))

    @property
    def bounds(self) -> str:
        return ", ".join(f"{words} {bound:g}" for words, bound in
                         (("at least", self.at_least), ("at most", self.at_most))
                         if bound is not None)


@dataclass
class Section:
    """`blocks` are Markdown paragraphs, tables and images. `data` goes into the JSON."""

    title: str
    blocks: list[str] = field(default_factory=list)
    targets: list[Target] = field(default_factory=list)
    data: dict[str, Any] = field(default_factory=dict)


def number(value: float) -> str:
    """Three significant digits, or all before the point, and never an exponent."""
    if math.isnan(value):
        return "–"
    if value == 0:
        return "0"
    return f"{value:.{max(0, 2 - math.floor(math.log10(abs(value))))}f}"


def with_spread(value: Spread) -> str:
    least, most = number(value.least), number(value.most)
    return number(value.median) + ("" if least == most else f" ({least}–{most})")


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Markdown, padded so that it reads in a terminal too."""
    lines = [[cell.replace("|", "\\|") for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines)]
    lines.insert(1, ["-" * width for width in widths])
    return "\n".join("| " + " | ".join(map(str.ljust, line, widths)) + " |" for line in lines)


def markdown(session: Session, sections: Sequence[Section]) -> str:
    settings = session.settings
    blocks = [f"Measured on {machine.describe()}, over veth with AF_XDP in copy mode. No physical "
              f"NIC was measured. Frames are {settings.size} B. Figures are the median, and in "
              f"brackets the range, of up to {settings.repeats} interleaved runs of "
              f"{settings.seconds:g} s."]
    if (stolen := session.stolen_percent()) >= 1:
        blocks.append(f"The hypervisor took {stolen:.0f} % of the CPU time."
                      + " These figures say little; run it again later." * (stolen > MOST_STOLEN))
    if void := [sample for sample in session.samples if sample.void]:
        names = ", ".join(sorted({sample.station for sample in void}))
        blocks.append(f"{len(void)} of {len(session.samples)} runs are left out, because the "
                      f"contender did not carry the traffic itself: {names}.")
    if targets := [target for section in sections for target in section.targets]:
        blocks += ["## Targets", table(
            ["what", "target", "measured", "verdict"],
            ([each.what, each.bounds, with_spread(each.measured),
              "; ".join(filter(None, (each.verdict, each.caveat, each.note)))]
             for each in targets))]
    for section in sections:
        blocks += [f"## {section.title}", *section.blocks]
    return "\n\n".join(blocks) + "\n"


def as_json(session: Session, sections: Sequence[Section]) -> str:
    """What is not a number becomes null."""
    settings = session.settings
    text = json.dumps({
        "machine": machine.describe(),
        "settings": {"seconds": settings.seconds, "repeats": settings.repeats,
                     "size": settings.size},
        "targets": [{**asdict(target), "verdict": target.verdict}
                    for section in sections for target in section.targets],
        "sections": {section.title: section.data for section in sections},
        "samples": [sample.as_json() for sample in session.samples],
    }, default=asdict)
    return json.dumps(json.loads(text, parse_constant=lambda _: None), indent=1) + "\n"
