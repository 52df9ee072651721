"""With the README's command, each router does what it did under Linux, and classifies RT."""

import json
import random
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest
from lab import Router

from .classes import EF
from .observe import at_rest
from .sites import ANYWHERE, GROUP

COUNT = 5
SILENCE = 0.3  # seconds after which a datagram counts as blocked
IP_RECVTTL = 12
# The level, and the options that set the TOS and report it and the TTL.
OPTIONS = {
    socket.AF_INET: (socket.IPPROTO_IP, socket.IP_TOS, socket.IP_RECVTOS, IP_RECVTTL),
    socket.AF_INET6: (socket.IPPROTO_IPV6, socket.IPV6_TCLASS, socket.IPV6_RECVTCLASS,
                      socket.IPV6_RECVHOPLIMIT)}


def family_of(flow):
    return socket.AF_INET6 if ":" in flow.address else socket.AF_INET


def watch_udp(flow, tos):
    """What arrives: each datagram with its sender's address, its TOS and its TTL."""
    level, set_tos, *reports = OPTIONS[family_of(flow)]
    seen = []
    with flow.sender.socket(family_of(flow)) as near, flow.receiver.socket(family_of(flow)) as far:
        far.bind(("", flow.port))
        far.settimeout(10 if flow.arrives else SILENCE)
        for report in reports:
            far.setsockopt(level, report, 1)
        if flow.address == GROUP:
            far.setsockopt(level, socket.IP_ADD_MEMBERSHIP,
                           socket.inet_aton(GROUP) + socket.inet_aton("10.0.1.1"))
        near.setsockopt(level, set_tos, tos)
        near.bind((flow.source, 0))
        with suppress(TimeoutError):
            for number in range(COUNT):
                near.sendto(bytes([number]) * flow.size, (flow.address, flow.port))
                payload, headers, _, sender = far.recvmsg(1 << 16, 128)
                seen.append((payload, sender[0], headers))
    assert len(seen) == COUNT * flow.arrives, flow
    return seen


def watch_tcp(flow):
    """A transfer each way, with default offloads. Returns the sender's address and the MSS."""
    data = random.Random(1).randbytes(300_000)
    with flow.sender.socket(family_of(flow), socket.SOCK_STREAM) as near, \
            flow.receiver.socket(family_of(flow), socket.SOCK_STREAM) as listener:
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind(("", flow.port))
        listener.listen()
        near.bind((flow.source, 0))
        near.connect((flow.address, flow.port))
        far, peer = listener.accept()
        with far, ThreadPoolExecutor(1) as pool:
            far.settimeout(20)
            mss = near.getsockopt(socket.IPPROTO_TCP, socket.TCP_MAXSEG)
            for sender, receiver in ((near, far), (far, near)):
                sending = pool.submit(sender.sendall, data)
                with receiver.makefile("rb") as stream:
                    is_intact = stream.read(len(data)) == data
                sending.result()
                assert is_intact
    return peer[0], mss


def watch(site):
    return [*(watch_udp(flow, tos) for flow in site.flows for tos in (0, EF)),
            watch_tcp(site.flows[0])]


def follow_doctor(lab, binary, arguments):
    """Run and return every command that it suggests. It must find no problem afterwards."""
    report = lab.router.run(binary, "doctor", *arguments, "--json", check=False).stdout
    commands = [entry["command"] for entry in json.loads(report)["findings"] if entry["command"]]
    for command in commands:
        lab.router.run("sh", "-c", command)
    assert "Problems: 0." in lab.router.run(binary, "doctor", *arguments).stdout
    return commands


def check_site(lab, binary, build, directory):
    site = build(lab)
    rules = directory / "classes.yaml"
    rules.write_text(f"classes: [{{name: be}}, {{name: rt, match: [{site.rt_rule}]}}]")
    watch_tcp(site.flows[0])  # for the ends to learn a tunnel's MTU
    under_linux = watch(site)

    arguments = "--iface", site.iface, "--prb", "4,60", "--rules", rules
    with Router(lab.router, binary, *arguments, prefix=("nice", "-n", "-20")) as router:
        assert watch(site) == under_linux
        status = at_rest(router)
        assert sorted(entry["name"] for entry in status["interfaces"]) == site.ports
        assert status["classes"][1]["received"] >= sum(COUNT if flow.arrives else 1
                                                       for flow in site.flows)
        assert status["to_kernel"][site.reason] >= 2 * COUNT, status["to_kernel"]
        assert sum(status["to_kernel"].values()) + sum(status["unscheduled"].values()) == \
            sum(entry["punted"] for entry in status["classes"])
        assert not any(status["drops"].values()) and not status["unscheduled"]["untraced"]
        follow_doctor(lab, binary, arguments)
    assert watch(site) == under_linux


@pytest.mark.parametrize("build", ANYWHERE, ids=lambda build: build.__name__)
def test_it_does_what_linux_did_and_classifies_rt(lab, binary, build, tmp_path):
    check_site(lab, binary, build, tmp_path)
