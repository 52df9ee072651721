"""Which rule chose a packet's class, with the fields that only a running router can show."""

import pytest
from lab import wait_for

from .observe import at_rest
from .operating import EF, send, write_rules
from .sites import enslave


def hits(router):
    return [[rule["packets"] for rule in entry["rules"]] for entry in at_rest(router)["classes"]]


def with_rules(tmp_path, *rules):
    return "--rules", write_rules(tmp_path / "rules.yaml", [
        {"name": "be"}, {"name": "rt", "match": list(rules)}])


@pytest.mark.parametrize("path", ["socket", "xdp", "kernel"])
def test_a_packet_counts_for_its_first_rule_until_a_reload(lab, start, tmp_path, path):
    lab.pin_neighbours()
    router = start("-i", "eth0", "--path", path, *with_rules(
        tmp_path, {"length": "!= 86", "proto": "udp"}, {"dscp": "!= cs0"}, {"dport": 2222}))
    send(lab, router, 5, EF)
    send(lab, router, 3)
    assert hits(router) == [[], [0, 5, 3]]
    tables = router.command("status").stdout.split("\n\n")
    assert tables[1].split()[:3] == ["CLASS", "BUDGET", "RECEIVED"]
    assert ["rt", "5", "1", "{dscp:", "!=", "CS0}"] in [
        line.split() for table in tables for line in table.splitlines()]
    for _ in range(2):
        router.command("reload")
        assert hits(router) == [[], [0, 0, 0]]


def test_iface_names_a_port_or_its_bridge_as_they_come_and_go(lab, start, tmp_path):
    lab.pin_neighbours()
    router = start("-i", "eth0,eth1", *with_rules(tmp_path, *(
        {"iface": name, "dport": 2222} for name in ("eth1", "br*", "!= eth1"))))
    assert "names the interface br*, which at present is no port" in router.log()
    with lab.source.socket() as sender:
        sender.sendto(b"", ("10.0.2.2", 2222))
        wait_for(lambda: hits(router)[1] == [0, 0, 1], "the last rule to count")

        enslave(lab, lab.ingress, "bridge", "br0")
        wait_for(lambda: sender.sendto(b"", ("10.0.1.1", 2222)) or hits(router)[1][1],
                 "br0 to count")
    assert hits(router)[1][0] == 0
