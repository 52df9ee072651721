"""Unmarked calls in a flood, on each path. test_flood_filter.c has every shape of flood."""

import pytest
from lab import wait_for
from traffic import Load
from traffic.victim import HOST, NAT, PLAIN

from .classes import rules
from .flooding import raise_site, suffer
from .observe import counting
from .test_capture import capturing

SECONDS = 0.3
KINDS = "call", "query", "fetch", "message"
LIKE_CALLS, EF = Load(shape="like-calls"), 46


@pytest.fixture
def flooded(lab, start):
    """Floods a site, and gives the share that each kind of traffic has lost."""
    def flood(kind, shape, *options, one_core=True, late=10):
        victim, router = raise_site(lab, start, kind, *options, one_core=one_core)
        with counting(router) as counts:
            found = suffer(victim, shape, SECONDS, late, only_calls=not one_core)
        assert counts.dropped > counts.received / 3, counts
        return {kind: found[f"{kind}_lost"] / found[f"{kind}_sent"]
                for kind in KINDS[:None if one_core else 1]}, counts
    return flood


def assert_spared(losses):
    """What they still lose, the NIC's ring has lost in a stall. The flood loses a third or more."""
    assert max(losses.values()) < 0.15, losses


@pytest.mark.alone
@pytest.mark.parametrize("shape", [
    Load(shape="like-calls,reflection,ack,fragments"),
    *(pytest.param(each, marks=pytest.mark.slow) for each in (
        Load(shape="like-calls,reflection,ack", ipv6=True),
        Load(shape="syn,subnet,ttl-1,broadcast", shape_ms=100)))], ids=lambda each: each.shape)
def test_behind_nat_what_the_inside_asks_for_outlasts_a_flood(flooded, shape):
    assert_spared(flooded(NAT, shape)[0])


@pytest.mark.alone
def test_without_the_filter_it_does_not(flooded):
    losses, _ = flooded(NAT, LIKE_CALLS, "--no-flood-filter")
    assert losses["call"] > 0.25


@pytest.mark.alone
@pytest.mark.slow
def test_players_outlast_a_flood_at_their_port(flooded):
    assert_spared(flooded(HOST, Load(shape="botnet"), late=0)[0])


@pytest.mark.alone
def test_a_helper_drops_only_the_flood(flooded):
    flood = Load(src="198.18.0.2", flows=20_000, copies=64)
    assert_spared(flooded(HOST, flood, one_core=False, late=0)[0])


@pytest.mark.alone
def test_an_ef_call_outlasts_an_ef_flood_in_the_workers_ring(flooded):
    losses, counts = flooded(PLAIN, Load(shape="like-calls", be_dscp=EF), "--path", "socket",
                             one_core=False)
    assert losses["call"] < 0.15 and counts.classes["rt"] > 1000


@pytest.mark.parametrize("options", [(), ("--no-flood-filter",)], ids=["filter", "none"])
def test_a_limits_excess_is_the_floods(lab, start, traffic, tmp_path, options):
    """20,000 sources send EF, as the calls do, at eight times the limit."""
    router = start(*rules(tmp_path, rt="limit: 500pps"), "--path", "kernel", *options)
    assert router.status()["flood_filter"] == (not options)
    traffic.run(Load(count=30, rate=100, constant=True, rt_share=1, flows=2))
    with capturing(router, "--class", "be") as excess:
        traffic.run(Load(count=2400, rate=4000, rt_share=0.025, flows=2, shape="botnet",
                         be_dscp=EF))
    lines = excess.output().splitlines()
    of_calls = sum(f"{lab.source_port.ipv4}.102" in line for line in lines)
    assert len(lines) > 500 and (of_calls > 10 if options else of_calls == 0)


@pytest.mark.slow
def test_what_linux_sends_is_traced_only_while_there_is_a_flood(lab, start, traffic, tmp_path):
    def links():
        return router.open_files().count("link_type")

    router = start(*rules(tmp_path, rt="limit: 1pps"))
    before = links()
    traffic.run(Load(count=100, rate=10_000, rt_share=1))
    wait_for(lambda: links() == before + 1, "the tracepoint to be attached")
    wait_for(lambda: links() == before, "it to go again", timeout=15)
