"""The contenders and tables that these experiments share."""

import tempfile
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Mapping, Sequence

from lab import Lab

from ...contenders import BY_WORKERS, CONTENDERS, LowLatencyRouter, Started
from ...report import table, with_spread
from ...sample import Sample, median, spread
from ...session import Session

PLAIN = CONTENDERS["ll-wfq"]


@dataclass(frozen=True)
class WithClassKeys(LowLatencyRouter):
    """The router with two classes, each with further keys such as "max-delay: 100us"."""

    be: str = ""
    rt: str = ""

    def start(self, lab: Lab, cleanup: ExitStack, binary: Path) -> Started:
        rules = Path(cleanup.enter_context(tempfile.TemporaryDirectory()), "rules.yaml")
        rules.write_text(f"classes:\n  - {{name: be, {self.be}}}\n"
                         f"  - {{name: rt, match: [dscp: EF], {self.rt}}}\n")
        with_rules = replace(self, arguments=("--rules", str(rules), *BY_WORKERS,
                                              *self.arguments))
        return LowLatencyRouter.start(with_rules, lab, cleanup, binary)


def capacity_mpps(session: Session) -> float:
    """What the router forwards now, with its defaults."""
    station = session.station(PLAIN)
    return median([session.measure(station, session.flood()) for _ in range(3)], "forwarded_mpps")


def figures_table(runs: Mapping[str, Sequence[Sample]], columns: Mapping[str, str]) -> str:
    """A row for each contender. `columns` maps a heading to a figure."""
    return table(["contender", *columns],
                 ([name.partition("/")[0],
                   *(with_spread(spread(samples, figure)) for figure in columns.values())]
                  for name, samples in runs.items()))
