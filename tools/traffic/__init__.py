"""Drives the traffic generator and sink, which `make tools` builds.

    with Lab() as lab, Traffic(lab) as traffic:
        result = traffic.run(Load(count=1000, rate=50_000, rt_share=0.1))
        assert result.rt.lost == 0 and result.rt.latency.percentile(50) < 1e6
"""

from .histogram import Histogram
from .programs import Generator, Load, Sink, tool_path
from .results import ClassResult, Offered, Result, Tally
from .runs import Traffic

__all__ = ["ClassResult", "Generator", "Histogram", "Load", "Offered", "Result", "Sink", "Tally",
           "Traffic", "tool_path"]
