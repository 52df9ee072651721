"""`max-delay`: a standing queue is marked where ECN allows it, and dropped otherwise."""

from collections import Counter
from contextlib import closing

import pytest
from lab import wait_for
from traffic import Load

from .classes import Datagrams, rules
from .observe import FAMILIES, OWN_CORE, assert_forwards, at_rest

NOT_ECT, ECT_1, ECT_0, CE = range(4)
AF11 = 10 << 2


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.alone
def test_ecn_is_marked_and_the_rest_is_dropped(lab, start, traffic, tmp_path, family):
    """A flood makes the queue stand. Its packets wait about the limit, so some are just late.
    The limit is long beside the stalls that sending from here causes on a small machine."""
    router = start(*OWN_CORE, *rules(tmp_path, be="max-delay: 500us"), "--ring-size", 4096)

    def enough_are_marked():
        for ecn in (NOT_ECT, ECT_0, ECT_1):
            datagrams.send(AF11 | ecn, 100)
        return router.classes()["be"]["ecn_marked"] >= 5

    with closing(Datagrams(lab, family)) as datagrams:
        with traffic.running(Load(seconds=30, copies=64)):
            wait_for(enough_are_marked, "packets to be marked", 30)
        be = at_rest(router)["classes"][0]
        arrived = Counter(datagrams.drain())

    assert arrived[AF11 | CE] == be["ecn_marked"]
    assert set(arrived) <= {AF11 | ecn for ecn in range(4)}
    assert be["drops"]["max_delay"] > 0
    errors = lab.sink.snmp()
    assert errors["IpInHdrErrors"] == errors["UdpInCsumErrors"] == errors["Udp6InCsumErrors"] == 0


@pytest.mark.alone
def test_a_flood_without_ecn_is_never_marked_and_spares_the_other_class(
        start, traffic, tmp_path):
    router = start(*OWN_CORE, *rules(tmp_path, be="max-delay: 20us"))

    with traffic.running(Load(seconds=30, copies=64, rt_share=0.01)):
        wait_for(lambda: router.classes()["be"]["drops"]["max_delay"] > 1000, "drops")

    be, rt = at_rest(router)["classes"]
    assert (be["ecn_marked"], be["max_delay_ns"], rt["drops"]["max_delay"]) == (0, 20_000, 0)
    assert be["forwarded"] > 0 and rt["forwarded"] > 0


def test_a_burst_passes_untouched(start, traffic, tmp_path):
    router = start(*rules(tmp_path, be="max-delay: 100ms", rt="max-delay: 100ms"))

    assert_forwards(router, traffic)
