"""`limit` and `limit-per-source`: the excess is served in the first class, and not lost."""

import time

import pytest
from traffic import Load

from .classes import rules
from .observe import FAMILIES, fast_path

BURST = 9  # the first packet, and 8 more
OTHER_SOURCE = {"ipv4": "10.0.1.3", "ipv6": "fd00:1::3"}


def send_ef(router, traffic, *loads):
    """Sends 100 EF packets for each load. Returns how many kept their class, and the time."""
    over_limit, begin = router.classes()["rt"]["over_limit"], time.monotonic()
    with fast_path(router, 100 * len(loads)) as counts:
        for load in loads:
            assert traffic.run(Load(count=100, rate=100_000, rt_share=1, **load)).received == 100
    assert router.classes()["rt"]["over_limit"] - over_limit >= counts.classes["be"]
    return counts.classes["rt"], time.monotonic() - begin


@pytest.mark.queues(4)
@pytest.mark.parametrize("key", ["limit", "limit-per-source"])
def test_a_limit_holds_over_all_queues_together(start, traffic, tmp_path, key):
    router = start(*rules(tmp_path, rt=f"{key}: 1pps"))

    kept, seconds = send_ef(router, traffic, *({"rt_queue": queue} for queue in range(4)))

    assert BURST <= kept <= BURST + 1 + seconds
    assert router.classes()["rt"]["over_limit"] == 400 - kept


def test_a_limit_in_bits_counts_lengths(start, traffic, tmp_path):
    router = start(*rules(tmp_path, rt="limit: 4kbit"))

    kept, seconds = send_ef(router, traffic, {"size": 504})  # a second each, without the FCS

    assert 25 <= kept <= 25 + seconds  # 8 full frames are 24.2 of these


@pytest.mark.parametrize("family", FAMILIES)
def test_a_flooder_does_not_take_the_class_from_another_source(start, traffic, tmp_path, family):
    router = start(*rules(tmp_path, rt="limit: 4kbit, limit-per-source: 1pps"))
    ipv6 = family == "ipv6"

    kept, seconds = send_ef(router, traffic, {"ipv6": ipv6})
    assert kept <= BURST + 1 + seconds

    with fast_path(router, 5) as counts:
        traffic.run(Load(count=5, rt_share=1, ipv6=ipv6, src=OTHER_SOURCE[family]))
    assert counts.classes == {"be": 0, "rt": 5}


def test_a_reload_raises_the_limit_at_once(start, traffic, tmp_path):
    router = start(*rules(tmp_path, rt="limit: 1pps"))
    assert send_ef(router, traffic, {})[0] < 100

    rules(tmp_path, rt="limit: 200kpps")
    router.command("reload")

    assert send_ef(router, traffic, {})[0] == 100
    assert router.classes()["rt"]["limit"] == {"packets_per_s": 200_000}
