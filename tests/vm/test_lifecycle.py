"""Busy polling, and what the daemon leaves on the host when it stops or is killed."""

import signal
import time

import pytest
from evidence import (busy_polled, features, interface, knobs, through_sockets,
                      wait_for_fast_path)
from flows import udp_echo, wait_for_links
from lab import wait_for
from wiring import wait_until_up

DEFERRED, UNTOUCHED = (2, 200000), (0, 0)
LEASE_SECONDS = 1


def _echo(lab, rounds=1, **options):
    udp_echo(lab.source, lab.sink, lab.sink_port.ipv4, rounds, **options)


def _host_state(lab):
    return {
        "knobs": [knobs(port) for port in (lab.ingress, lab.egress)],
        "features": [features(port) for port in (lab.ingress, lab.egress)],
        "has_xdp": "xdp" in (links := lab.router.ip("link show")),
        "has_tap": "llr-punt" in links,
    }


def _start_busy(lab, start, kind):
    """Linux 6.1 tells a socket its NAPI with the first packet."""
    router = start("--iface", "eth0", "--busy-poll-budget", 8)
    wait_for_fast_path(router, lambda: _send_one_way(lab))
    if kind != "e1000":
        wait_for(lambda: interface(router, "eth0")["busy_poll"], "busy polling")
    return router


def _send_one_way(lab, count=1):
    with lab.source.socket() as sender, lab.sink.socket() as receiver:
        receiver.settimeout(2)
        receiver.bind((lab.sink_port.ipv4, 0))
        for _ in range(count):
            sender.sendto(b"probe", receiver.getsockname())
            assert receiver.recv(100) == b"probe"


def _assert_kernel_forwards(lab):
    wait_for_links(lab)
    before = lab.router.forwarded()
    _echo(lab, 10)
    assert lab.router.forwarded() - before == 20


def _wait_for_two_ticks(router):
    """The daemon looks for queues to poll four times a second."""
    then = router.status()["uptime_ns"]
    wait_for(lambda: router.status()["uptime_ns"] > then + 500_000_000)


@pytest.fixture
def spinning(lab, start):
    """A worker that never sleeps, and so must not be favoured over the tests."""
    return start("--iface", "eth0,eth1", "--poll", "busy", "--busy-poll-budget", 8, prefix=())


def _set_flush_timeouts(lab, nanoseconds):
    paths = [f"/sys/class/net/{name}/gro_flush_timeout" for name in ("eth0", "eth1")]
    lab.router.run("tee", *paths, input=str(nanoseconds))


def _assert_busy_polls(lab, router):
    """An emulated CPU can need over 200 us for one poll, so the timer is slowed to match."""
    def has_polled():
        _echo(lab, 4, window=16)
        return busy_polled(lab.router) >= before + 64

    def is_live():
        """A flap has the sockets bound anew a tick later, and they then need a packet."""
        _wait_for_two_ticks(router)
        wait_for_fast_path(router, lambda: _echo(lab, timeout=1))
        return all(entry["busy_poll"] for entry in router.status()["interfaces"])

    wait_for(is_live, "busy polling", timeout=20)
    assert knobs(lab.ingress) == knobs(lab.egress) == DEFERRED
    before = busy_polled(lab.router)
    _set_flush_timeouts(lab, 100 * DEFERRED[1])
    try:
        with through_sockets(router, 128):
            wait_for(has_polled, "BusyPollRxPackets to move")
    finally:
        _set_flush_timeouts(lab, DEFERRED[1])


@pytest.mark.short("virtio_net", "e1000")
@pytest.mark.labs("virtio_net", "igb", "virtio_zc")
def test_busy_polling_is_live(lab, spinning):
    _assert_busy_polls(lab, spinning)


@pytest.mark.guest("debian12")
@pytest.mark.labs("virtio_net", "veth")
def test_busy_polling_outlives_a_link_flap(lab, spinning):
    """veth comes back with another NAPI than the one that the sockets know."""
    _assert_busy_polls(lab, spinning)
    for port in (lab.ingress, lab.egress):
        lab.router.sysctl(f"net.ipv6.conf.{port.name}.keep_addr_on_down", 1)
        lab.router.ip(f"link set {port.name} down", f"link set {port.name} up")
    wait_until_up(lab.ingress, lab.egress)
    _assert_busy_polls(lab, spinning)


@pytest.mark.short("virtio_net", "e1000")
@pytest.mark.labs("e1000")
def test_busy_polling_is_not_claimed_in_skb_mode(lab, router):
    with through_sockets(router, 640):
        _echo(lab, 5, window=32)
        _wait_for_two_ticks(router)
        _echo(lab, 5, window=32)
    assert not interface(router, "eth0")["busy_poll"]
    assert (knobs(lab.ingress), busy_polled(lab.router)) == (UNTOUCHED, 0)


@pytest.mark.labs("virtio_net", "igb")
@pytest.mark.parametrize("option", ["--poll=adaptive", "--poll=irq", "--busy-poll-budget=0",
                                    "--xdp-mode=skb"])
def test_busy_polling_is_not_claimed_where_it_is_off(lab, start, option):
    router = start("--iface", "eth0,eth1", option)
    before = busy_polled(lab.router)
    with through_sockets(router, 640):
        _echo(lab, 5, window=32)
        _wait_for_two_ticks(router)
        _echo(lab, 5, window=32)
    assert not interface(router, "eth0")["busy_poll"]
    assert (knobs(lab.ingress), busy_polled(lab.router)) == (UNTOUCHED, before)


@pytest.mark.labs("virtio_net")
def test_the_operators_own_deferral_stays(lab, start, kind, undo):
    path = "/sys/class/net/eth0/gro_flush_timeout"
    undo(lab.router.run, "tee", path, input="0")
    lab.router.run("tee", path, input="50000")
    router = _start_busy(lab, start, kind)
    assert knobs(lab.ingress) == (2, 50000)
    router.stop()
    assert knobs(lab.ingress) == (0, 50000)


@pytest.mark.labs("virtio_net", "e1000", "igb", "virtio_zc")
def test_a_clean_exit_restores_the_host(lab, start, kind):
    """eth1 is only an egress here: AF_XDP sends on it, and what it receives is the kernel's."""
    before = _host_state(lab)
    router = _start_busy(lab, start, kind)
    with through_sockets(router, 20):
        _send_one_way(lab, 20)
    _echo(lab, 10)
    assert {"name": "eth1", "xdp_sockets": 1}.items() <= next(
        entry for entry in router.status()["egresses"] if entry["name"] == "eth1").items()

    running = _host_state(lab)
    assert running["knobs"] == [UNTOUCHED if kind == "e1000" else DEFERRED, UNTOUCHED]
    if kind == "e1000":
        assert "rx-vlan-offload: on" in before["features"][0]
        assert "rx-vlan-offload: off" in running["features"][0]
    router.stop()
    assert _host_state(lab) == before
    _assert_kernel_forwards(lab)


@pytest.mark.short("virtio_net", "e1000")
@pytest.mark.labs("virtio_net", "e1000", "igb_mq", "virtio_zc")
def test_after_kill_9_the_kernel_forwards_and_cleanup_restores(lab, start, kind):
    before = _host_state(lab)
    router = _start_busy(lab, start, kind)
    router.kill()
    _assert_kernel_forwards(lab)
    left = _host_state(lab)
    assert left != before and not left["has_xdp"] and not left["has_tap"]
    router.command("cleanup")
    assert _host_state(lab) == before


def test_after_kill_9_the_next_start_takes_over_and_restores(lab, start, kind):
    before = _host_state(lab)
    _start_busy(lab, start, kind).kill()
    _start_busy(lab, start, kind).stop()
    assert _host_state(lab) == before


def test_the_kernel_forwards_while_the_daemon_is_stopped(lab, router):
    def is_answered():
        try:
            _echo(lab, timeout=0.1)
        except TimeoutError:
            return False
        return True

    router.process.send_signal(signal.SIGSTOP)
    try:
        wait_for(is_answered, "the kernel to take over")
        time.sleep(LEASE_SECONDS)  # until then, each further queue would keep its first packets
        _assert_kernel_forwards(lab)
    finally:
        router.process.send_signal(signal.SIGCONT)
    wait_for_fast_path(router, lambda: _echo(lab, timeout=1))


@pytest.mark.labs("virtio_net", "e1000")
@pytest.mark.parametrize("option, refusal", [("--zero-copy=on", "refuses zero-copy"),
                                             ("--steer=ntuple", "ntuple")],
                         ids=["zero-copy", "ntuple"])
def test_what_the_driver_lacks_is_refused(lab, start, binary, option, refusal):
    before = _host_state(lab)
    result = lab.router.run(binary, "--iface", "eth0", option, check=False)
    assert result.returncode == 1 and refusal in result.stderr, result.stderr
    assert _host_state(lab) == before


@pytest.mark.labs("e1000")
def test_native_mode_is_refused_without_a_driver_for_it(lab, start, binary):
    before = _host_state(lab)
    result = lab.router.run(binary, "--iface", "eth0", "--xdp-mode=native", check=False)
    assert result.returncode == 1 and "refuses native XDP" in result.stderr, result.stderr
    assert _host_state(lab) == before
