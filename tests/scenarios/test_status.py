"""`status`, as people read it."""

import json
import re
from pathlib import Path

import pytest
from lab import wait_for

from .operating import BLACKHOLE, EF, FEATURES, Flow, named_classes, send, write_rules

MANUAL = Path(__file__).resolve().parents[2] / "docs/operating.md"


def lines(router):
    return [" ".join(line.split()) for line in router.command("status").stdout.splitlines()]


def test_it_shows_modes_counters_and_only_the_drops_that_happened(lab, start):
    lab.pin_neighbours()
    lab.router.ip(f"route add blackhole {BLACKHOLE}")
    router = start("--iface", "eth0", "--xdp-mode", "skb")
    send(lab, router, 5, EF)
    send(lab, router, 3, to=BLACKHOLE)
    shown = lines(router)
    assert "eth0 veth 1 skb no no xdp socket" in shown
    as_json = json.loads(router.command("status", "--json").stdout)
    assert [entry["received"] for entry in as_json["classes"]] == [3, 5]
    assert "Steering on eth0: eth0 has no ntuple filters" in shown
    assert "rt {dscp: [CS5, VOICE-ADMIT, EF, CS6, CS7]}: in XDP only" in shown
    classes = next(index for index, line in enumerate(shown) if line.startswith("CLASS BUDGET"))
    assert classes < shown.index("eth0 veth 1 skb no no xdp socket")
    assert [line.split()[:7] for line in shown[classes + 1:classes + 3]] == [
        ["be", "4", "3", "0", "0", "0", "3"], ["rt", "60", "5", "5", "0", "0", "0"]]
    drops = shown.index("CLASS DROPPED REASON MEANING")
    assert shown[drops + 1:drops + 3] == ["be 3 blackhole the route is a blackhole", ""]


def test_route_get_gives_its_reason_only_on_request(lab, start):
    lab.router.ip(f"route add blackhole {BLACKHOLE}")
    router = start("--iface", "eth0")
    addresses = ("10.0.2.2", "10.0.1.1", BLACKHOLE, "224.0.0.5")
    assert router.command("route", "get", *addresses).stdout.splitlines() == [
        "10.0.2.2 dev eth1", *(f"{address} kernel" for address in addresses[1:])]
    assert router.command("route", "get", "--why", *addresses).stdout.splitlines() == [
        "10.0.2.2 dev eth1", "10.0.1.1 kernel: it is an address of this host, or a broadcast",
        f"{BLACKHOLE} kernel: its route is a blackhole",
        "224.0.0.5 kernel: it is not ordinary unicast"]
    lab.router.ip("rule add from 10.0.1.7 table 7")
    wait_for(lambda: "kernel: there are policy rules" in router.command(
        "route", "get", "--why", "10.0.2.2").stdout)


def test_it_says_what_is_left_to_the_kernel_and_why(lab, start):
    router = start("--iface", "eth0")
    assert not [line for line in lines(router) if "kernel" in line]
    lab.router.ip("rule add from 10.0.1.7 table 7")
    wait_for(lambda: "Left to the kernel: IPv4: there are policy rules or VRFs (see `ip rule`)"
             in lines(router))
    wait_for(lambda: any(line.startswith("Fast path: IPv6 only") for line in lines(router)))


def test_it_shows_the_target_limits_delays_paths_and_rates(lab, start, tmp_path):
    lab.pin_neighbours()
    router = start("--iface", "eth0", "--rules", write_rules(tmp_path / "rules.yaml", FEATURES),
                   "--latency-target", "1s", "--egress-rate", "eth1=100mbit")
    send(lab, router, 200, 34 << 2)
    excess = router.classes()["video"]["over_limit"]
    assert excess > 0
    assert {"Latency target 1s: attainable", "eth1 1 0 100mbit", "be max-delay 500ms 0 ECN-marked",
            f"video limit 1pps {excess} over the limit",
            "rt path xdp 0 forwarded in XDP"} <= set(lines(router))


def test_a_target_out_of_reach_is_shown_and_logged_once(lab, start):
    lab.pin_neighbours()
    router = start("--iface", "eth0", "--latency-target", "10ns")
    with Flow(lab, EF):
        router.process.wait_for_output("no budget can meet --latency-target 10ns")
        wait_for(lambda: "Latency target 10ns: NOT ATTAINABLE by any budget" in lines(router))
        three_ticks_on = router.status()["uptime_ns"] + 750_000_000
        wait_for(lambda: router.status()["uptime_ns"] > three_ticks_on)
    assert router.log().count("no budget can meet") == 1


@pytest.mark.parametrize("policy, names, complaint", [
    ("sq", "ab", "--policy sq"), ("rr", "ab", "--policy rr"), ("ll-rr", "ab", "--policy ll-rr"),
    ("ll-wfq", "a", "only one class")])
def test_a_target_needs_a_budget_to_adapt(lab, binary, tmp_path, policy, names, complaint):
    rules = write_rules(tmp_path / "rules.yaml", named_classes(names))
    result = lab.router.run(binary, "--iface", "eth0", "--latency-target", "20us", "--rules", rules,
                            "--policy", policy, check=False)
    assert result.returncode == 2
    assert complaint in result.stderr


def keys_of(value):
    if isinstance(value, dict):
        return set(value).union(*map(keys_of, value.values()))
    return set().union(*map(keys_of, value)) if isinstance(value, list) else set()


def test_the_manual_names_every_field_and_drop_reason(start, tmp_path):
    router = start("--iface", "eth0", "--rules", write_rules(tmp_path / "rules.yaml", FEATURES),
                   "--latency-target", "1s")
    manual = "".join(MANUAL.with_stem(page).read_text()
                     for page in ("status", "operating", "forwarding", "hardware"))
    assert keys_of(router.status()) - set(re.findall(r"`(\w+)`", manual)) == set()
