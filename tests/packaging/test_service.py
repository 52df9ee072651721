"""The installed unit under a real systemd, which boots in namespaces of its own inside the lab."""

import json
import os
import shutil
import signal
import socket
from pathlib import Path

import pytest
from lab import Process, wait_for
from lab.napi import receive_on
from scenarios.flooding import GENERATOR_CPU, ROUTER_CPU, suffer
from scenarios.flooding import RULES as RULES_IN_CHAIN
from traffic import Load
from traffic.victim import NAT, Victim

from .support import assert_routes, journal_name, make, run

# Opt-in, as it needs a cgroup2 hierarchy that it may write to.
pytestmark = pytest.mark.slow

SERVICE = "xdp-llrouter.service"
RULES = "classes:\n  - name: be\n  - {name: rt, match: {dscp: EF}}\n"


class Machine:
    def __init__(self, pid, prefix):
        self.enter = ("nsenter", "--all", f"--target={pid}")
        self.root = Path(f"/proc/{pid}/root")
        self.rules = prefix / "etc/xdp-llrouter/classes.yaml"
        self.defaults = prefix / "etc/default/xdp-llrouter"

    def systemctl(self, *arguments):
        try:
            return run(*self.enter, "systemctl", *arguments, SERVICE).strip()
        except AssertionError as error:
            logs = (self.root / name for name in ("dev/console", "var/log/router"))
            raise RuntimeError(f"{error}\n" + "".join(
                log.read_text() for log in logs if log.exists())) from None

    def show(self, name):
        return self.systemctl("show", "--value", f"--property={name}")

    def start(self, options=""):
        self.defaults.write_text('XDP_LLROUTER_OPTIONS="--iface eth0 '
                                 f'--rules /opt/etc/xdp-llrouter/classes.yaml {options}"\n')
        self.systemctl("start")

    def drop_in(self, name, text):
        (self.root / f"run/units/{SERVICE}.d" / name).write_text(text)
        run(*self.enter, "systemctl", "daemon-reload")

    def status(self):
        return json.loads(run(*self.enter, "/opt/bin/xdp-llrouter", "status", "--json"))

    def log(self):
        return (self.root / "var/log/router").read_text()


@pytest.fixture
def cgroup(lab):
    """A new child of ours in the unified hierarchy."""
    mount = run("findmnt", "--types=cgroup2", "--noheadings", "--first-only", "--output=TARGET")
    ours = Path("/proc/self/cgroup").read_text().split("0::/")[1].strip()
    path = Path(mount.strip(), ours, lab.name)
    path.mkdir()
    yield path
    (path / "cgroup.kill").write_text("1")
    wait_for(lambda: "populated 0" in (path / "cgroup.events").read_text(), "systemd to end")
    for folder, _, _ in os.walk(path, topdown=False):
        os.rmdir(folder)


@pytest.fixture
def machine(lab, cgroup, tmp_path, request):
    make("install", f"DESTDIR={tmp_path}", "PREFIX=/opt", "SYSCONFDIR=/opt/etc")
    units = shutil.copytree(tmp_path / "opt/lib/systemd/system", tmp_path / "units")
    for name in ("default", "sysinit", "basic"):
        (units / f"{name}.target").write_text("[Unit]\nDefaultDependencies=no\nAllowIsolate=yes\n")
    (units / f"{SERVICE}.d").mkdir()
    (units / f"{SERVICE}.d/log.conf").write_text(
        "[Service]\nStandardOutput=append:/var/log/router\nRestartSec=0\n")

    process = Process(list(map(str, (
        "sh", "-c", 'echo $$ >"$0/cgroup.procs" && exec "$@"', cgroup,
        "ip", "netns", "exec", lab.router.namespace,
        "unshare", "--pid", "--mount", "--uts", "--ipc", "--cgroup", "--fork", "--kill-child",
        Path(__file__).with_name("boot-systemd"), units, tmp_path / "opt"))))
    request.addfinalizer(process.close)

    def booted():
        assert process.poll() is None, process.output()
        pid = Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().strip()
        return pid and os.readlink(f"/proc/{pid}/exe").endswith("/systemd") and \
            os.path.exists(f"/proc/{pid}/root/run/systemd/private") and pid

    return Machine(wait_for(booted, "systemd to boot"), tmp_path / "opt")


def test_it_starts_routes_reloads_and_stops(lab, machine):
    lab.router.run("iptables-legacy", "-A", "INPUT", "-p", "tcp", "--dport", "23", "-j", "DROP")
    machine.start("--metrics 127.0.0.1:9464")
    assert machine.status()["ready"]
    assert int(machine.show("UID")) > 0
    assert_routes(lab, machine.status)
    with lab.router.socket(kind=socket.SOCK_STREAM) as client:
        client.connect(("127.0.0.1", 9464))
        client.sendall(b"GET /metrics HTTP/1.0\r\n\r\n")
        assert b" 200 " in client.recv(100)

    machine.rules.write_text(RULES.replace("rt", "voice"))
    machine.systemctl("reload")
    machine.rules.write_text("classes: nonsense")
    with pytest.raises(RuntimeError, match="reload refused"):
        machine.systemctl("reload")
    wait_for(lambda: machine.show("ActiveState") == "active", "the reload to end")
    assert machine.status()["classes"][1]["name"] == "voice"
    assert_routes(lab, machine.status)

    machine.systemctl("stop")
    assert machine.show("Result") == "success"
    assert "not permitted" not in machine.log() and "denied" not in machine.log()


@pytest.mark.alone
def test_with_no_file_edited_it_protects_unmarked_calls_behind_nat(lab, machine):
    victim = Victim(lab, NAT, GENERATOR_CPU, RULES_IN_CHAIN)
    machine.systemctl("start")
    receive_on(lab.router, "eth0", ROUTER_CPU, is_realtime=True)
    found = suffer(victim, Load(shape="like-calls"), 0.5)
    assert found["call_lost"] < 0.15 * found["call_sent"]
    assert machine.status()["floods"][0]["dropped"] > 10_000


def test_a_bad_option_is_named_and_not_tried_again(machine):
    with pytest.raises(RuntimeError, match="--polcy"):
        machine.start("--polcy sq")
    assert (machine.show("ActiveState"), machine.show("NRestarts")) == ("failed", "0")


def test_the_watchdog_replaces_a_hung_router(lab, machine):
    machine.drop_in("watchdog.conf", "[Service]\nWatchdogSec=2s\nLimitCORE=0\n")
    machine.start()
    machine.systemctl("kill", f"--signal={signal.SIGSTOP.value}")
    wait_for(lambda: (machine.show("NRestarts"), machine.show("ActiveState")) == ("1", "active"),
             "a restart", timeout=30)
    assert_routes(lab, machine.status)


def test_after_a_kill_cleanup_reads_and_removes_the_journal(lab, machine):
    """On veth the router changes no setting, so it is given a damaged journal."""
    machine.drop_in("once.conf", "[Service]\nRestart=no\n")
    machine.start()
    run(*machine.enter, "tee", f"/run/xdp-llrouter/{journal_name(lab.router)}", input="damaged")
    machine.systemctl("kill", f"--signal={signal.SIGKILL.value}")
    wait_for(lambda: machine.show("ActiveState") == "failed", "the service to end")
    assert "is damaged" in machine.log()
    assert run(*machine.enter, "ls", "/run/xdp-llrouter/") == ""


def test_realtime_works_under_the_unit(lab, machine):
    if lab.router.run("chrt", "--fifo", "1", "true", check=False).returncode:
        pytest.skip("this cgroup has no real-time run time, even for root")
    machine.start("--realtime 1")
    assert_routes(lab, machine.status)
