"""Who may ask the daemon what, and that no client holds up another."""

import random
import socket
import sys
from contextlib import ExitStack, suppress

import pytest

from .operating import Flow, as_nobody

PLACES = 64  # MAX_CLIENTS
FLOOD = """
import contextlib, os, socket
os.setuid(65534)
for number in range(1_000_000):
    with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX) as client:
        client.connect("\\0xdp-llrouter")
        client.sendall(b"status\\n")
    if number == 2000:
        print("flooding", flush=True)
"""


def connect(lab):
    client = lab.router.socket(socket.AF_UNIX, socket.SOCK_STREAM)
    client.connect("\0xdp-llrouter")
    return client


@pytest.fixture
def router(lab, start):
    """Afterwards the kernel must have forwarded nothing: it would if the control thread stalled."""
    lab.pin_neighbours()
    yield start("--iface", "eth0")
    assert lab.router.forwarded() == 0


def test_anyone_may_look_but_not_reload(lab, router, binary):
    with as_nobody(binary) as command:
        assert "Policy ll-wfq" in lab.router.run(*command, "status").stdout
        refused = lab.router.run(*command, "reload", check=False)
    assert refused.returncode == 1
    assert "only root or the daemon's own user" in refused.stderr
    assert router.status()["reloads"] == 0


def test_clients_that_hang_hold_up_nobody(lab, router):
    with Flow(lab) as flow, ExitStack() as clients:
        for number in range(3 * PLACES):
            clients.enter_context(connect(lab)).sendall(b"status\n"[:number % 8])
        deaf = clients.enter_context(connect(lab))  # its answer is more than a socket holds
        deaf.sendall(b"route\n" + b"10.0.2.2\n" * 28000)
        deaf.shutdown(socket.SHUT_WR)
        assert deaf.recv(2) == b"0\n"
        router.command("reload")
        assert router.status()["reloads"] == 1
        flow.wait_for_progress()


@pytest.mark.alone
def test_a_flood_of_requests_holds_up_nobody(lab, router):
    flooder = lab.router.spawn(sys.executable, "-c", FLOOD)
    flooder.wait_for_output("flooding")
    with Flow(lab) as flow:
        for _ in range(3):
            router.command("reload")
            flow.wait_for_progress()
    assert flooder.poll() is None
    flooder.stop()
    assert router.status()["reloads"] == 3


def test_rubbish_is_refused(lab, router):
    noise = random.Random(6)
    for request in [b"", b"\n", b"status", b"reload\0\n", b"route\n\xff\0", b"route\n" + b"9" * 999,
                    b"reload\n" + bytes(1 << 20), *map(noise.randbytes, range(1, 2000, 97))]:
        with connect(lab) as client:
            with suppress(ConnectionError):  # the daemon stops reading at its limit
                client.sendall(request)
                client.shutdown(socket.SHUT_WR)
            assert client.recv(2) == b"2\n", request[:20]
    assert router.status()["reloads"] == 0


@pytest.mark.parametrize("command", ["status", "top", "reload"])
def test_a_daemon_is_found_only_in_its_own_namespace(lab, router, binary, command):
    result = lab.sink.run(binary, command, check=False)
    assert (result.returncode, result.stdout) == (1, "")
    assert "not running in this network namespace" in result.stderr
