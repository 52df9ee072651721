"""Which path traffic gets, how that follows the host, and what the operator is told of it."""

import json
import signal

import pytest
from lab import wait_for
from traffic import Load, Traffic

from .classes import rules
from .observe import BOTH, assert_forwards, at_rest, counting, wait_for_status
from .sites import enslave

FIREWALL = "table inet edge { chain acl { type filter hook forward priority 0; counter; }; }"


def paths(router):
    return {entry["name"]: entry["path"] for entry in router.status()["interfaces"]}


def moved(counts):
    return {reason: count for reason, count in counts.items() if count}


@pytest.mark.parametrize("option, key, expected", [
    ("auto", "", ["socket", "xdp"]), ("auto", "budget: 60", ["socket", "socket"]),
    ("kernel", "", ["kernel", "kernel"]),
    ("kernel", "path: socket", ["kernel", "socket"]),
    ("socket", "path: kernel", ["socket", "kernel"]),
    ("xdp", "", ["xdp", "xdp"]), ("xdp", "path: Kernel", ["xdp", "kernel"])])
def test_the_option_is_for_classes_without_the_key(lab, start, tmp_path, option, key, expected):
    lab.pin_neighbours()
    with Traffic(lab, xdp_sink=True) as traffic:
        router = start(*rules(tmp_path, rt=key), "--path", option)
        assert traffic.run(Load(count=100, rate=50_000, rt_share=0.5)).received == 100
        status = at_rest(router)

    assert [entry["path"] for entry in status["classes"]] == expected
    for entry in status["classes"]:
        carried = {"socket": entry["forwarded"] - entry["xdp_forwarded"],
                   "xdp": entry["xdp_forwarded"], "kernel": entry["punted"]}
        assert moved(carried) == {entry["path"]: entry["received"]}
    assert status["to_kernel"]["configured"] == lab.router.forwarded()


def test_a_reload_moves_a_class_to_the_kernel_path(start, traffic, tmp_path):
    router = start(*rules(tmp_path))
    rules(tmp_path, rt="path: kernel")
    router.command("reload")
    with counting(router) as counts:
        result = traffic.run(Load(count=100, rate=50_000, rt_share=0.5))
    assert (counts.forwarded, counts.punted) == (result.be.sent, result.rt.sent)


def test_rules_that_come_and_go_under_traffic_lose_no_packet(lab, start, traffic):
    router = start(*BOTH)
    with traffic.running(Load(seconds=2, rate=10_000, rt_share=0.3)) as result:
        for _ in range(3):
            lab.router.run("nft", FIREWALL)
            wait_for(lambda: paths(router)["eth0"] == "kernel", "the kernel path")
            lab.router.run("nft", "flush ruleset")
            wait_for(lambda: paths(router)["eth0"] == "socket", "the socket path")
        sent, lost = result().sent, result().lost

    status = at_rest(router)
    assert lost == 0 and sum(entry["received"] for entry in status["classes"]) == sent
    assert status["to_kernel"]["firewall"] > 0 and status["path_changes"] == 6
    assert router.log().count("eth0: kernel path: a firewall has to see") == 3


def test_only_the_shaped_egress_leaves_the_sockets(lab, start, traffic):
    side = lab.add_host("side")
    _, port = lab.add_link(lab.router, "eth2", side)
    lab.pin_neighbours()
    router = start("--iface", "eth0")
    lab.router.run("tc", "qdisc", "add", "dev", "eth2", "root", "handle", "a:", "tbf", "rate",
                   "1gbit", "burst", "9k", "limit", "90k")
    router.process.wait_for_output("routes through eth2: it has the qdisc tbf a:")

    traffic.run(Load(count=50, rate=50_000, dst=port.ipv4))
    assert moved(at_rest(router)["to_kernel"]) == {"tc": 50}
    qdisc, = json.loads(lab.router.run("tc", "-json", "-s", "qdisc", "show", "dev", "eth2").stdout)
    assert qdisc["packets"] >= 50
    assert router.command("route", "get", port.ipv4).stdout == f"{port.ipv4} kernel\n"
    assert_forwards(router, traffic)


def test_the_ports_of_a_bridge_are_followed(lab, start):
    lab.router.ip("link add lan type bridge", "link set lan up")
    router = start("--iface", "lan")
    assert "lan has no port beneath it" in router.status()["fast_path"]["reasons"]

    lab.router.ip("link set eth0 master lan", "link set eth1 master lan")
    wait_for(lambda: paths(router) == {"eth0": "kernel", "eth1": "kernel"}, "both ports")
    lab.router.ip("link set eth0 nomaster")
    wait_for(lambda: paths(router) == {"eth1": "kernel"}, "eth0 to be let go")
    assert "xdp" not in lab.router.ip("link show eth0") and "xdp" in lab.router.ip("link show eth1")


def test_a_port_that_is_named_twice_over_is_served_once(lab, start):
    enslave(lab, lab.ingress, "bridge", "lan")
    lab.router.ip("link add guest link lan type macvlan")
    assert paths(start("--iface", "guest,eth0,lan")) == {"eth0": "kernel"}


def test_the_log_says_what_is_rt_who_forwards_and_what_is_left_out(lab, start):
    lab.router.run("nft", FIREWALL)
    log = start("--iface", "eth0").log()

    assert "class rt: {dscp: [CS5, VOICE-ADMIT, EF, CS6, CS7]}" in log
    assert "eth0: kernel path: a firewall has to see forwarded packets: nftables chain" in log
    assert "--iface, so what arrives there is forwarded without priority: eth1\n" in log


def test_settings_that_cannot_apply_are_reported(lab, start, tmp_path):
    router = start(*rules(tmp_path, be="max-delay: 1ms", rt="path: socket"),
                   "--latency-target", "50us", "--egress-rate", "eth1=10mbit")
    assert router.status()["without_effect"] == []

    lab.router.run("nft", FIREWALL)
    notices = wait_for(lambda: router.status()["without_effect"], "the notices")
    for setting in ("max-delay of class be", "--latency-target", "--egress-rate", "path socket"):
        assert any(setting in notice for notice in notices)
        assert f"warning: without effect: {setting}" in router.log()
        assert f"Without effect: {setting}" in router.command("status").stdout


@pytest.mark.alone
def test_a_busy_worker_leaves_its_cpu_to_linux_while_it_has_no_traffic(lab, start):
    router = start(*BOTH, "--poll", "busy")
    assert router.status()["wakeups"] == 0
    lab.router.run("nft", FIREWALL)
    wait_for(lambda: paths(router)["eth0"] == "kernel", "the kernel path")
    lab.router.run("nft", "flush ruleset")
    wait_for_status(router, lambda status: status["wakeups"] > 0, "the worker to have slept")


def test_what_a_hung_daemon_leaves_to_linux_is_counted(start, traffic):
    router = start(*BOTH)
    router.process.send_signal(signal.SIGSTOP)
    try:
        arrived = traffic.run(Load(count=1500, rate=1000, rt_share=1, constant=True)).received
    finally:
        router.process.send_signal(signal.SIGCONT)

    unscheduled = at_rest(router)["unscheduled"]
    assert unscheduled["worker_hung"] + unscheduled["daemon_hung"] == arrived
    assert unscheduled["worker_hung"] > 0 and unscheduled["daemon_hung"] > 0
    wait_for(lambda: "went to Linux unscheduled: the daemon had not" in router.log(), "a warning")
