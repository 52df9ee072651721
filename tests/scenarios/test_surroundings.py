"""Other users, and other programs that change what the daemon has made."""

import os
import json
import re
import sys
from pathlib import Path

import pytest
from lab import wait_for

from .classes import rules
from .observe import BOTH, assert_forwards, counting, link, ping, wait_for_fast_path
from .operating import as_nobody

NOBODY = 65534
IMPOSTOR = """
import os, socket, sys
os.setuid(1234)
listeners = [socket.socket(socket.AF_UNIX) for _ in "ab"]
for listener, name in zip(listeners, ("", ".0")):
    listener.bind("\\0xdp-llrouter" + name)
    listener.listen(0)
print("listening", flush=True)
for _ in range(10_000):
    with listeners[0].accept()[0] as client:
        if client.recv(99):
            print("was asked", flush=True)
            client.sendall(b'0\\n{"ready": true, "pid": 0}')
"""
CAPABILITIES = {"net_admin": 12, "net_raw": 13, "ipc_lock": 14, "sys_nice": 23, "perfmon": 38,
                "bpf": 39}
DAC_READ_SEARCH = 1 << 2


@pytest.mark.parametrize("as_root", [True, False])
def test_a_user_who_takes_the_sockets_name_gains_nothing(lab, start, binary, as_root):
    impostor = lab.router.spawn(sys.executable, "-c", IMPOSTOR)
    impostor.wait_for_output("listening")
    for command in ("status", "reload"):
        assert "not running" in lab.router.run(binary, command, check=False).stderr
    assert "nothing to undo" in lab.router.run(binary, "cleanup").stdout

    with as_nobody(binary) as unprivileged:
        granted = ",".join(f"+{name}" for name in (*CAPABILITIES, "dac_override"))
        router = start(*BOTH, prefix=() if as_root else (
            *unprivileged[:-1], f"--inh-caps={granted}", f"--ambient-caps={granted}"))
        router.command("reload")
        status = json.loads(router.command("status", "--json").stdout)
        assert (status["pid"], status["reloads"]) == (router.pid, 1)
        assert "Policy ll-wfq" in lab.router.run("setpriv", "--reuid=4321", unprivileged[-1],
                                                 "status").stdout
    assert f"(pid {router.pid})" in lab.router.run(binary, *BOTH, check=False).stderr
    assert "was asked" not in impostor.output()


def capabilities(router):
    """Each thread's permitted set, by its name."""
    return {(task / "comm").read_text().strip():
            int(re.search(r"CapPrm:\s*(\w+)", (task / "status").read_text())[1], 16)
            for task in Path(f"/proc/{router.pid}/task").iterdir()}


def test_root_keeps_only_what_each_thread_needs(start):
    router = start(*BOTH, "--metrics", "127.0.0.1:99")
    needed = [0, 1 << CAPABILITIES["sys_nice"], sum(1 << bit for bit in CAPABILITIES.values())]
    wait_for(lambda: sorted(capabilities(router).values()) == needed, "the threads to give up more")


def test_rules_in_a_users_closed_home_can_still_be_reloaded(start, tmp_path):
    home = tmp_path / "home"
    home.mkdir(0o700)
    arguments = rules(home)
    os.chown(home, NOBODY, NOBODY)
    router = start(*arguments)
    router.command("reload")
    assert capabilities(router)["xdp-llrouter"] & DAC_READ_SEARCH


MEDDLING = {
    "udev's address": "ip link set llr-punt0 address 02:11:22:33:44:55",
    "renamed": "ip link set llr-punt0 down; ip link set llr-punt0 name other up",
    "set down": "ip link set llr-punt0 down",
    "deleted": "ip link del llr-punt0",
    "qdisc deleted": "tc qdisc del dev llr-punt0 ingress",
    "filter deleted": "tc filter del dev llr-punt0 ingress pref 1 handle 800::800 u32",
    "bridged": "ip link add br0 up type bridge; ip link set llr-punt0 master br0",
}


@pytest.mark.parametrize("name", MEDDLING)
def test_the_tap_is_mended(lab, start, name):
    """A packet that has to be fragmented is one that a worker hands back."""
    def punt_arrives():
        with counting(router) as counts:
            answered = ping(lab.source, lab.sink_port.ipv4, "-Mdont", "-s", 1400, "-W", 0.2)
        return answered and counts.punted == 1 and router.status()["to_kernel"]["worker"]

    lab.router.ip("route add 10.0.2.2 dev eth1 mtu 1300")
    lab.pin_neighbours()
    router = start("--iface", "eth0")
    program = link(lab.router, "eth0")["xdp"]["prog"]["id"]
    lab.router.run("sh", "-ec", MEDDLING[name])
    wait_for(punt_arrives, "a punted packet to arrive")
    wait_for_fast_path(router)
    assert punt_arrives()
    assert name == "deleted" or link(lab.router, "eth0")["xdp"]["prog"]["id"] == program


def test_a_program_that_is_detached_by_force_comes_back(lab, start, traffic):
    router = start("--iface", "eth0")
    held = router.open_files()
    lab.router.run("bpftool", "link", "detach", "id",
                   re.search(r"link_type:\s*xdp\nlink_id:\s*(\d+)", held)[1])
    wait_for(lambda: "xdp" in link(lab.router, "eth0"), "the program to be attached again")
    wait_for_fast_path(router)
    assert_forwards(router, traffic)
