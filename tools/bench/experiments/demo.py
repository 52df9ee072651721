"""The headline for a newcomer: the router beside plain Linux, without a flood and in one."""

from traffic.victim import NAT

from ..report import Section
from ..session import Session
from . import survival
from .ordinary.common import LINUX, OURS


def run(session: Session) -> Section:
    return survival.headline(session, survival.raise_subjects(session, NAT, (LINUX, OURS)),
                             session.settings.repeats)
