"""The contenders that these experiments share."""

from ...contenders import BY_WORKERS, CONTENDERS, LowLatencyRouter
from ...sample import median
from ...session import Session

PLAIN = CONTENDERS["ll-wfq"]


def with_class_keys(name: str, *arguments: str, be: str = "", rt: str = "") -> LowLatencyRouter:
    """The router with two classes, each with further keys such as "max-delay: 100us"."""
    return LowLatencyRouter(
        name, name, arguments=(*BY_WORKERS, *arguments),
        rules=f"classes: [{{name: be, {be}}}, {{name: rt, match: [dscp: EF], {rt}}}]")


def capacity_mpps(session: Session) -> float:
    """What the router forwards now, under `--prb 4,60`."""
    station = session.station(PLAIN)
    return median([session.measure(station, session.flood()) for _ in range(3)], "forwarded_mpps")
