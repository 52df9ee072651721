"""What an operator learns of a flood. test_flood_events.c has the timing of events."""

import re
import time
from dataclasses import replace

import pytest
from bench.contenders import NAT_GATEWAY, slow_chain
from lab import wait_for
from traffic import Generator, Load
from traffic.victim import NAT, PLAIN

from .flooding import ONSET, PPS, ROUTER_CPU, raise_site, suffer
from .observe import at_rest, counting, total
from .operating import write_rules
from .test_capture import capturing

pytestmark = pytest.mark.alone

SECONDS = 0.5
REFLECTION, LIKE_CALLS = Load(shape="reflection"), Load(shape="like-calls")
PATHS = {"kernel": (NAT, True), "xdp": (PLAIN, True), "socket": (PLAIN, False)}


def site_on(lab, start, path):
    kind, one_core = PATHS[path]
    victim, router = raise_site(lab, start, kind, "--path", path, one_core=one_core)
    if path == "xdp":  # the sink's slow chain then runs on the router's core, as it takes frames
        lab.sink.run("ethtool", "-K", "eth0", "gro", "on")
        wait_for(lambda: any(each["takes_redirects"] and each["name"] == "eth1"
                             for each in router.status()["egresses"]), "eth1 to take XDP frames")
    return victim, router


def flood_once(victim, router, shape, path):
    """Returns the flood's event, having checked it against what the generator did."""
    began = time.time_ns()
    with counting(router) as counts:
        found = suffer(victim, shape, SECONDS, only_calls=path == "socket")
    event = router.status()["floods"][-1]
    assert (counts.by_kernel > counts.forwarded) == (path == "kernel"), counts
    assert (event["interface"], event["ongoing"]) == ("eth0", True)
    assert began < event["began_unix_ns"] < time.time_ns() - SECONDS * 1e9
    assert event["duration_ns"] / 1e9 == pytest.approx(SECONDS + ONSET, rel=0.2)
    # The generator pauses whenever the people take its core, so its mean is below its peak.
    assert 0.8 * found["offered_mpps"] * 1e6 < event["peak_pps"] < 1.2 * PPS
    assert event["dropped"] == pytest.approx(counts.dropped, rel=0.2)
    return event


def assert_signature_fits(victim, start, tmp_path, signature, shape):
    """Pasted into a rules file, it takes the flood and none of the calls."""
    file = tmp_path / "pasted.yaml"
    file.write_text(f"classes:\n  - name: be\n  - name: flood\n    match:\n      - {signature}\n")
    router = start("--iface", "eth0", "--rules", file, "--path", "kernel", "--cpus", ROUTER_CPU)
    suffer(victim, Load(port=9, src="198.19.0.1"), 0.1, only_calls=True, pps=10)
    be, flood = at_rest(router)["classes"]
    assert be["received"] > 100 and flood["received"] == 0, signature
    sent = Generator.finish(victim.flood(replace(shape, count=400, rate=4000))).sent["be"]
    assert at_rest(router)["classes"][1]["received"] >= 0.95 * sent, signature
    router.stop()


@pytest.mark.parametrize("path, shape", [
    ("kernel", LIKE_CALLS), pytest.param("xdp", REFLECTION, marks=pytest.mark.slow),
    ("socket", REFLECTION)], ids=list(PATHS))
def test_a_flood_is_an_event_with_a_signature(lab, start, tmp_path, path, shape):
    victim, router = site_on(lab, start, path)
    event = flood_once(victim, router, shape, path)
    status = router.status()
    assert len(status["floods"]) == router.log().count("eth0: a flood has begun") == 1
    assert total(status, "flood_dropped") > 0.9 * total(status, "dropped")
    assert [(port["floods"], port["flooded"]) for port in status["interfaces"]] == [
        (1, True), (0, False)]
    assert f"signature: {event['signature']}" in router.command("status").stdout
    router.stop()
    assert_signature_fits(victim, start, tmp_path, event["signature"], shape)


@pytest.mark.slow
@pytest.mark.parametrize("path", PATHS)
def test_two_floods_a_quarter_of_a_minute_apart_are_two_events(lab, start, tmp_path, path):
    victim, router = site_on(lab, start, path)
    shapes = Load(shape="syn"), Load(shape="like-calls", ipv6=True)
    flood_once(victim, router, shapes[0], path)
    time.sleep(15)
    assert router.log().count("the flood has ended") == 1
    flood_once(victim, router, shapes[1], path)
    events = router.status()["floods"]
    assert [event["ongoing"] for event in events] == [False, True]
    router.stop()
    for event, shape in zip(events, shapes):
        assert_signature_fits(victim, start, tmp_path, event["signature"], shape)


def test_an_ordinary_day_has_no_event_and_has_the_kernel_paths_waits(lab, start):
    victim, router = raise_site(lab, start, NAT)
    suffer(victim, REFLECTION, 0.2, pps=2000)
    status = at_rest(router)
    assert status["floods"] == [] and "flood" not in router.log()
    assert status["classes"][0]["wait"]["count"] > 20 and not total(status, "forwarded")


def test_under_monitor_a_flood_is_an_event_and_nothing_is_dropped(lab, start, tmp_path):
    victim, router = raise_site(lab, start, NAT, "--monitor")
    found = suffer(victim, REFLECTION, SECONDS)
    status = at_rest(router)
    [event] = status["floods"]
    assert (event["dropped"], total(status, "dropped"), total(status, "forwarded")) == (0, 0, 0)
    assert status["to_kernel"]["monitor"] == total(status, "received")
    assert found["call_lost"] > found["call_sent"] / 4, "it changed the calls' fate"
    assert "sport: 53," in event["signature"]


def test_under_monitor_limits_and_paths_change_nothing(lab, start, traffic, tmp_path):
    router = start("--iface", "eth0", "--monitor", "--rules", write_rules(tmp_path / "a", [
        {"name": "be", "path": "socket"},
        {"name": "rt", "match": {"dscp": "EF"}, "limit": "1pps", "path": "xdp"}]))
    with counting(router) as counts:
        result = traffic.run(Load(count=200, rate=20_000, rt_share=0.5))
    assert (counts.by_kernel, counts.forwarded, result.lost) == (200, 0, 0)
    assert result.be.reordered == result.rt.reordered == 0
    assert router.classes()["rt"]["over_limit"] > 0


def test_top_and_capture_show_a_flood_on_the_kernel_path(lab, start):
    victim, router = raise_site(lab, start, NAT)
    flood = victim.flood(replace(REFLECTION, seconds=20, rate=PPS))
    wait_for(lambda: router.status()["floods"], "the flood to be noticed")
    with capturing(router, "--only", "flood", "-c", 50) as capture:
        assert capture.wait() == 0
    shown = router.command("top").stdout
    flood.stop()
    assert capture.output().count(".53 > ") == 50 and "fate=dropped" in capture.output()
    assert "FLOOD on eth0 since" in shown
    assert int(re.search(rf"^ *{ROUTER_CPU} +(\d+)%", shown.split("CPU ")[-1], re.M)[1]) > 20, shown


def test_the_wait_for_a_helper_is_sampled(lab, start, traffic):
    lab.router.run("nft", NAT_GATEWAY + "\n" + slow_chain(200))
    router = start("--iface", "eth0", "--cpus", ROUTER_CPU)
    traffic.run(Load(seconds=0.5, rt_share=0.01, copies=24, amplify_rt=True))
    be, rt = (each["wait"] for each in at_rest(router)["classes"])
    assert router.classes()["be"]["drops"]["backlog_full"] and min(be["count"], rt["count"]) > 20
    assert be["p50_ns"] > rt["p50_ns"], "a full queue is hundreds of packets long"
