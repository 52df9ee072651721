"""Unmarked calls in a flood, on each path. test_flood_filter.c has every shape of flood."""

import os

import pytest
from bench.machine import kernel_threads
from traffic import Load
from traffic.people import generated_calls
from traffic.victim import HOST, LEAD, NAT, PLAIN, Victim

from .classes import rules
from .observe import counting
from .test_capture import capturing

GENERATOR_CPU, ROUTER_CPU = 0, 1
RULES = 1000  # a packet then takes 20 to 60 us, and the NIC's ring outlasts most stalls
SECONDS, PPS = 0.3, 120_000
ONSET = 0.15  # so slow a stack takes a while to show a flood, and to work off what it had let in
KINDS = "call", "query", "fetch", "message"
LIKE_CALLS, EF = Load(shape="like-calls"), 46


@pytest.fixture
def on_generator_cpu():
    cpus = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {GENERATOR_CPU})
    yield
    os.sched_setaffinity(0, cpus)


@pytest.fixture
def flooded(lab, start, on_generator_cpu):
    """Returns a function that floods the site, and gives the share that each kind has lost."""
    def raise_site(kind, *options, one_core=True):
        victim = Victim(lab, kind, GENERATOR_CPU, RULES)
        router = start("--iface", "eth0,eth1", "--cpus", ROUTER_CPU, *options)
        others = kernel_threads("napi/eth0-")
        lab.router.run("tee", "/sys/class/net/eth0/threaded", input=str(int(one_core)))
        for thread in kernel_threads("napi/eth0-") - others:
            os.sched_setaffinity(thread, {ROUTER_CPU})
            os.sched_setscheduler(thread, os.SCHED_FIFO, os.sched_param(1))

        def suffer(shape, late=10):
            with counting(router) as counts:
                found = victim.suffer(shape, SECONDS, PPS, onset=ONSET, only_calls=not one_core,
                                      calls=generated_calls(20, late, LEAD + ONSET, SECONDS))
            assert counts.dropped > counts.received / 3, counts
            return {kind: found[f"{kind}_lost"] / found[f"{kind}_sent"]
                    for kind in KINDS[:None if one_core else 1]}, counts
        return suffer
    return raise_site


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
    assert_spared(flooded(NAT)(shape)[0])


@pytest.mark.alone
def test_without_the_filter_it_does_not(flooded):
    losses, _ = flooded(NAT, "--no-flood-filter")(LIKE_CALLS)
    assert losses["call"] > 0.25


@pytest.mark.alone
@pytest.mark.slow
def test_players_outlast_a_flood_at_their_port(flooded):
    assert_spared(flooded(HOST)(Load(shape="botnet"), late=0)[0])


@pytest.mark.alone
def test_a_helper_drops_only_the_flood(flooded):
    flood = Load(src="198.18.0.2", flows=20_000, copies=64)
    assert_spared(flooded(HOST, one_core=False)(flood, late=0)[0])


@pytest.mark.alone
def test_an_ef_call_outlasts_an_ef_flood_in_the_workers_ring(flooded):
    suffer = flooded(PLAIN, "--path", "socket", one_core=False)
    losses, counts = suffer(Load(shape="like-calls", be_dscp=EF))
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
