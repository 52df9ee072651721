"""What the router tells a service manager. The test's own socket plays the manager."""

import signal
import socket
import time

import pytest

from .support import assert_routes

SO_SNDBUFFORCE = 32  # <asm/socket.h>
RULES = "classes:\n  - name: be\n  - {name: rt, match: {dscp: EF}}\n"


class Manager:
    def __init__(self, host, name):
        self.socket = host.socket(socket.AF_UNIX)
        self.socket.bind(name.replace("@", "\0", 1))
        self.environment = {"NOTIFY_SOCKET": name}

    def next(self):
        return self.socket.recv(4096).decode()

    def waiting(self):
        self.socket.setblocking(False)
        messages = []
        try:
            while True:
                messages.append(self.next())
        except BlockingIOError:
            self.socket.settimeout(10)
        return messages


@pytest.fixture
def manager(lab, request, tmp_path_factory):
    lab.router.sysctl("net.unix.max_dgram_qlen", 512)  # as systemd sets it
    name = getattr(request, "param", "{}/notify").format(tmp_path_factory.mktemp("manager"))
    manager = Manager(lab.router, name)
    with manager.socket:
        yield manager


@pytest.mark.parametrize("manager", ["{}/notify", "@notify"], indirect=True)
def test_it_says_ready_once_it_is_and_stopping_at_the_end(lab, binary, manager):
    process = lab.router.spawn(binary, "--iface", "eth0", env=manager.environment)
    assert manager.next() == "READY=1"
    assert "ready: " in process.output()
    assert process.stop() == 0
    assert manager.waiting() == ["STOPPING=1"]


def test_a_failed_start_is_never_ready(lab, binary, manager):
    assert lab.router.spawn(binary, "--iface", "absent0", env=manager.environment).wait() == 1
    assert "READY=1" not in manager.waiting()


@pytest.mark.parametrize("text", [RULES, "classes: nonsense"], ids=["good", "refused"])
def test_every_reload_ends_in_ready(start, manager, tmp_path, text):
    rules = tmp_path / "classes.yaml"
    rules.write_text(RULES)
    router = start("--iface", "eth0", "--rules", rules, env=manager.environment)
    assert manager.next() == "READY=1"
    rules.write_text(text)
    for reload in (lambda: router.command("reload", check=False),
                   lambda: router.process.send_signal(signal.SIGHUP)):
        before = time.monotonic_ns() // 1000
        reload()
        state, stamp = manager.next().split("\nMONOTONIC_USEC=")
        assert state == "RELOADING=1" and before <= int(stamp) <= time.monotonic_ns() // 1000
        assert manager.next() == "READY=1"


def test_the_watchdog_is_fed_while_idle(start, manager):
    start("--iface", "eth0", env={**manager.environment, "WATCHDOG_USEC": "400000"})
    while manager.next() != "READY=1":
        continue
    assert [manager.next() for _ in range(3)] == ["WATCHDOG=1"] * 3


def test_the_watchdog_is_fed_during_a_route_dump(lab, binary, manager):
    """With so short a time-out, every route is due a message. The tick alone would send one."""
    lab.router.ip(*(f"route add 10.9.{number}.0/24 via 10.0.2.2" for number in range(100)))
    lab.router.spawn(binary, "--iface", "eth0", env={**manager.environment, "WATCHDOG_USEC": "1"})
    assert len(list(iter(manager.next, "READY=1"))) > 50


def test_the_watchdog_of_another_process_is_left_alone(start, manager):
    start("--iface", "eth0",
          env={**manager.environment, "WATCHDOG_USEC": "1", "WATCHDOG_PID": "1"}).stop()
    assert manager.waiting() == ["READY=1", "STOPPING=1"]


def test_a_manager_that_does_not_read_holds_nothing_up_and_hears_ready_later(lab, start, manager):
    with lab.router.socket(socket.AF_UNIX) as filler, pytest.raises(BlockingIOError):
        filler.setblocking(False)
        filler.setsockopt(socket.SOL_SOCKET, SO_SNDBUFFORCE, 1 << 22)
        while True:
            filler.sendto(b"filler", manager.socket.getsockname())
    router = start("--iface", "eth0", env=manager.environment)
    assert_routes(lab, router.status)
    assert set(iter(manager.next, "READY=1")) == {"filler"}


@pytest.mark.parametrize("name", ["relative", "/" + "long" * 30], ids=["relative", "too long"])
def test_an_unusable_address_costs_a_warning(start, name):
    assert "NOTIFY_SOCKET" in start("--iface", "eth0", env={"NOTIFY_SOCKET": name}).log()
