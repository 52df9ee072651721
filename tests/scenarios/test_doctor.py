"""`doctor` finds what is wrong, its commands mend it, and it changes nothing itself."""

import json
import platform
import re
from pathlib import Path

import pytest
from traffic import tool_path

from .operating import as_nobody

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"


@pytest.fixture
def doctor(lab, binary):
    def examine(interface="eth0", command=(binary,)):
        result = lab.router.run(*command, "doctor", "--iface", interface, "--json", check=False)
        findings = json.loads(result.stdout)["findings"]
        assert result.returncode == any(entry["verdict"] == "problem" for entry in findings)
        return findings
    return examine


def complaints(findings):
    return [entry for entry in findings if entry["verdict"] in ("warning", "problem")]


def verdicts(findings):
    return {entry["topic"]: entry["verdict"] for entry in findings}


def test_a_ready_host_passes_and_is_left_as_it_was(lab, binary, doctor):
    def settings():
        return lab.router.run("sh", "-c", "ip -d link; ethtool -k eth0; ethtool -l eth0; tc qdisc; "
                              "nft list ruleset; cat /proc/net/ip_tables_names; ip route").stdout

    before = settings()
    tells_features = tuple(map(int, re.findall(r"\d+", platform.release())[:2])) >= (6, 3)
    assert verdicts(doctor()) == {
        "link": "ok", "forwarding": "ok", "driver": "ok", "queues": "note", "ntuple": "note",
        "xdp": "ok" if tells_features else "unknown",
        "zero-copy": "note" if tells_features else "unknown", "interrupts": "unknown",
        "moderation": "ok", "offloads": "note", "routing": "ok", "firewall": "ok",
        "classes": "note"}
    assert "Problems: 0. Warnings: 0." in lab.router.run(binary, "doctor", "--iface", "eth0").stdout
    assert settings() == before


@pytest.mark.queues(2)
def test_its_commands_mend_what_it_finds(lab, binary, doctor):
    name = "a.b;'$x"
    lab.source.run("ethtool", "-L", "eth0", "tx", "1")
    lab.router.run("ethtool", "-L", "eth0", "rx", "1")
    lab.router.ip("link set eth0 down mtu 3000")
    lab.router.sysctl("net.ipv4.conf.eth0.forwarding", 0)
    lab.router.sysctl("net.ipv6.conf.all.forwarding", 0)
    lab.router.run("ip", "link", "set", "eth0", "name", name)
    found = complaints(doctor(name))
    assert verdicts(found) == {"link": "problem", "queues": "warning"}, found
    text = lab.router.run(binary, "doctor", "--iface", name, check=False).stdout
    for finding in found:
        assert f"$ {finding['command']}\n" in text
        lab.router.run("sh", "-c", finding["command"])
    assert "state DOWN" in lab.router.run("ip", "link", "show", "dev", name).stdout
    lab.router.run("ip", "link", "set", "dev", name, "up")
    assert [entry for entry in complaints(doctor(name)) if "carrier" not in entry["text"]] == []


@pytest.mark.parametrize("spoil, interface, topic, verdict, words", [
    ("true", "eth9", "link", "problem", "no such interface"),
    ("true", "lo", "link", "problem", "not an Ethernet interface"),
    ("ip rule add from 10.0.1.7 table 7", "eth0", "routing", "note", "policy rules"),
    ("true", "eth0,eth9", "link", "problem", "no such interface"),
    ("echo 1 >/sys/class/net/eth0/queues/rx-0/rps_cpus", "eth0", "rps", "note", "wait behind"),
    (f"ip link set eth0 xdp object {tool_path('peers/pass.bpf.o')} section xdp", "eth0", "xdp",
     "problem", "already has an XDP program, pass (id"),
    ("tc qdisc add dev eth1 root pfifo", "eth0", "tc", "note", "pfifo"),
    ("nft 'add table inet t; add chain inet t c "
     "{type filter hook forward priority 0; policy drop;}'",
     "eth0", "firewall", "note", "inet t c")])
def test_it_names_each_obstacle(lab, doctor, spoil, interface, topic, verdict, words):
    lab.router.run("sh", "-c", spoil)
    findings = doctor(interface)
    [finding] = [entry for entry in findings if words in entry["text"]]
    assert (finding["topic"], finding["verdict"]) == (topic, verdict)
    assert complaints(findings) == [finding] * (verdict == "problem")
    assert bool(finding["command"]) == (verdict == "problem")


@pytest.mark.parametrize("spoil, options, words", [
    ("true", ("--policy", "sq"), "none has priority"),
    ("true", ("--prb", "60,4"), "favours the flood"),
    ("echo 'classes: [name: be]' >{file}", ("--rules", "{file}"), "there is no rule")])
def test_it_fails_if_rt_would_get_no_priority(lab, binary, tmp_path, spoil, options, words):
    run_line = ("-i", "eth0,eth1", "--metrics", ":9464", "--egress-rate", "eth1=100M")
    lab.router.run(binary, "doctor", *run_line)
    lab.router.run("sh", "-c", spoil.format(file=tmp_path / "a"))
    result = lab.router.run(binary, "doctor", *run_line,
                            *(word.format(file=tmp_path / "a") for word in options), check=False)
    assert result.returncode == 1 and re.search(f"problem .*{words}", result.stdout)


def test_a_family_that_is_not_routed_is_no_complaint(lab, doctor):
    lab.router.sysctl("net.ipv6.conf.all.forwarding", 0)
    assert [(entry["verdict"], entry["command"]) for entry in doctor()
            if "IPv6" in entry["text"]] == [("ok", None)]


def test_a_running_router_is_no_obstacle(start, doctor):
    start("--iface", "eth0", "--xdp-mode", "skb")
    [finding] = complaints(doctor())
    assert re.match("skb mode, in the running router: .* turns GRO off", finding["text"])


def test_without_privileges_it_says_what_it_cannot_see(binary, doctor):
    with as_nobody(binary) as command:
        found = verdicts(doctor(command=command))
    assert (found["firewall"], found["forwarding"]) == ("unknown", "ok")


def test_without_iface_it_looks_at_every_port(lab, binary):
    findings = json.loads(lab.router.run(binary, "doctor", "--json").stdout)["findings"]
    assert {entry["interface"] for entry in findings} == {None, "eth0", "eth1"}


def test_it_warns_of_an_uplink_that_iface_leaves_out(lab, doctor):
    lab.router.ip(f"route add default via {lab.sink_port.ipv4}")
    [finding] = complaints(doctor("eth0"))
    assert (finding["interface"], finding["topic"]) == ("eth1", "uplink")
    assert complaints(doctor("eth0,eth1")) == complaints(doctor("all")) == []


def test_it_warns_of_an_examples_placeholders(lab, binary):
    def warnings():
        return lab.router.run(binary, "doctor", "--rules", EXAMPLES / "edge-router.yaml"
                              ).stdout.count("placeholder")

    lab.router.ip(f"route add default via {lab.sink_port.ipv4}")
    assert warnings() == 6
    lab.router.ip("address add 192.0.2.1/30 dev eth1")
    assert warnings() == 0
