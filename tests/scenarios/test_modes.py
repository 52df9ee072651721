"""The modes in effect are reported truly, and outside tools can look inside."""

import json
import re
from pathlib import Path

import pytest
from traffic import Load

from .observe import assert_forwards, counting, link

RULES = Path(__file__).parents[2] / "examples/classes.yaml"
XDP_ATTACHED = {"native": 1, "skb": 2}


@pytest.mark.parametrize("asked, mode", [("auto", "native"), ("skb", "skb")])
def test_xdp_modes(lab, start, traffic, asked, mode):
    router = start("--iface", "eth0", "--xdp-mode", asked)

    assert_forwards(router, traffic)
    assert_forwards(router, traffic, ipv6=True)

    interface, = router.status()["interfaces"]
    assert (interface["xdp_mode"], interface["zero_copy"]) == (mode, False)
    assert link(lab.router, "eth0")["xdp"]["mode"] == XDP_ATTACHED[mode]
    assert "copy mode" in router.log()


@pytest.mark.queues(2)
def test_auto_falls_back_to_skb_mode_and_says_so(lab, start, traffic):
    lab.router.run("ethtool", "-L", "eth0", "rx", 1)  # fewer than its peer sends on
    router = start("--iface", "eth0")

    assert_forwards(router, traffic)
    assert router.status()["interfaces"][0]["xdp_mode"] == "skb"
    assert "refuses native XDP" in router.log()


def test_wakeups_are_counted(start, traffic):
    for poll, sleeps in (("irq", True), ("busy", False)):
        router = start("--iface", "eth0", "--poll", poll, "--cpus", 1)
        with counting(router) as counts:
            traffic.run(Load(count=50, rate=500, constant=True))

        assert counts.forwarded > 25 and (router.status()["wakeups"] > 5) == sleeps
        router.stop()


def bpftool(host, *arguments):
    return json.loads(host.run("bpftool", "--json", *arguments).stdout)


def test_bpftool_shows_the_rules_and_the_counters(lab, start, traffic):
    """Maps are found through the daemon's descriptors, as other routers may have the same names."""
    router = start("--iface", "eth0", "--rules", RULES)
    assert_forwards(router, traffic)

    attached = link(lab.router, "eth0")["xdp"]["prog"]["id"]
    program = bpftool(lab.router, "prog", "show", "id", attached)
    maps = {}
    held = router.open_files()
    for number in set(re.findall(r"^map_id:\s*(\d+)", held, re.MULTILINE)):
        each = bpftool(lab.router, "map", "show", "id", number)
        maps[each["name"]] = each

    assert all(name.startswith("llr_") for name in (program["name"], *maps))
    assert sum(each["type"] == "xskmap" for each in maps.values()) >= 2
    assert "5060" in lab.router.run("bpftool", "map", "dump", "id", maps["llr_rules"]["id"]).stdout
    counters = bpftool(lab.router, "map", "dump", "id", maps["llr_counters"]["id"])
    assert [sum(cpu["value"]["packets"] for cpu in entry["formatted"]["values"])
            for entry in counters[:2]] == [entry["received"] for entry in router.classes().values()]
