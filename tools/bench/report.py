"""What experiments return, and its form as Markdown and JSON."""

import json
import math
from dataclasses import asdict, dataclass, field
from typing import Any, Iterable, Mapping, Sequence

from . import machine
from .sample import Sample, Spread, pooled_loss_percent, spread
from .session import Session

MOST_STOLEN = 15  # per cent; at 30 and above, throughput was seen to fall to a tenth


@dataclass(frozen=True)
class Figure:
    """One number that sums an experiment up, mostly a ratio."""

    what: str
    measured: Spread
    note: str = ""


@dataclass
class Section:
    """`blocks` are Markdown paragraphs, tables and images. `data` goes into the JSON."""

    title: str
    blocks: list[str] = field(default_factory=list)
    figures: list[Figure] = field(default_factory=list)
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


def runs_table(runs: Mapping[str, Sequence[Sample]], columns: Mapping[str, str]) -> str:
    """A row for each contender, with the median of its runs and their range. `columns` maps a
    heading to a figure, or to a class, whose loss is then taken over all runs together."""
    def cell(samples: Sequence[Sample], figure: str) -> str:
        if figure in ("rt", "be"):
            return number(pooled_loss_percent(samples, figure))
        return with_spread(spread(samples, figure))

    return table(["contender", *columns],
                 ([name.removesuffix("/split"),
                   *(cell(samples, figure) for figure in columns.values())]
                  for name, samples in runs.items()))


def markdown(session: Session, sections: Sequence[Section]) -> str:
    blocks = [f"Measured over veth on {machine.describe()}. No physical NIC took part."]
    if (stolen := session.stolen_percent()) >= 1:
        blocks.append(f"The hypervisor took {stolen:.0f} % of the CPU time."
                      + " These figures say little; run it again later." * (stolen > MOST_STOLEN))
    if void := [sample for sample in session.samples if sample.void]:
        names = ", ".join(sorted({sample.station for sample in void}))
        blocks.append(f"{len(void)} of {len(session.samples)} runs are left out, because the "
                      f"contender did not carry the traffic itself: {names}.")
    for section in sections:
        blocks += [f"## {section.title}", *section.blocks]
        if section.figures:
            blocks.append(table(["figure", "measured"], (
                [each.what, "; ".join(filter(None, (with_spread(each.measured), each.note)))]
                for each in section.figures)))
    return "\n\n".join(blocks) + "\n"


def as_json(session: Session, sections: Sequence[Section]) -> str:
    """What is not a number becomes null."""
    settings = session.settings
    text = json.dumps({
        "machine": machine.describe(),
        "settings": {"seconds": settings.seconds, "repeats": settings.repeats,
                     "size": settings.size},
        "figures": [figure for section in sections for figure in section.figures],
        "sections": {section.title: section.data for section in sections},
        "samples": [sample.as_json() for sample in session.samples],
    }, default=asdict)
    return json.dumps(json.loads(text, parse_constant=lambda _: None), indent=1) + "\n"
