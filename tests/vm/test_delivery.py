"""Every frame that Linux delivers, the router delivers. tools/test-nic runs these on real ports."""

from contextlib import ExitStack

import pytest
from evidence import (assert_frames_add_up, counted, egress, interface,
                      through_sockets, wait_for_fast_path)
from flows import CS5, EF, echo_both_families, tcp_both_ways, udp_sizes, wait_for_links
from wiring import RULES, add_vlan

BOTH = ("--iface", "eth0,eth1", "--rules", RULES)
FAMILIES = ("ipv4", "ipv6")
HEADERS = {"ipv4": 28, "ipv6": 48}  # with UDP's
SOCKET_IP_LENGTH = 1792 - 18  # longer packets may be the kernel's to forward
ZERO_COPY_MTU = 3030


def send_every_size(router, near, far, family, mtu, **options):
    """From an empty datagram, which Ethernet pads to 60 bytes. Return how the counters moved."""
    sizes = range(mtu - HEADERS[family] + 1)
    with counted(router) as moved:
        try:
            udp_sizes(near, far, family, sizes, **options)
        except AssertionError as error:
            raise AssertionError(f"{error}\n{router.status()}\n{far.host.snmp()}") from None
    assert moved["forwarded"] + moved["kernel"] == len(sizes) and not moved["dropped"], moved
    # With a jumbo MTU, a driver may spread any longer frame over several buffers.
    ours = min(mtu, SOCKET_IP_LENGTH) if mtu <= ZERO_COPY_MTU else 1500
    assert moved["forwarded"] > ours - HEADERS[family]
    return moved


def settle(router, lab):
    wait_for_fast_path(router, lambda: echo_both_families(lab))


def assert_mode(lab, router, mtu=1500):
    if lab.zero_copy is not None:
        modes = [entry["zero_copy"] for entry in router.status()["interfaces"]]
        assert modes == [lab.zero_copy and mtu <= ZERO_COPY_MTU] * 2, router.log()


@pytest.fixture
def set_mtu(lab):
    """Take it before `start`: some drivers refuse a large MTU while they run a program."""
    def change(mtu):
        for port in lab.ports:
            port.host.ip(f"link set {port.name} mtu {mtu}")
        wait_for_links(lab)

    yield change
    change(1500)


def test_the_mode_is_reported_with_its_reason(lab, router, record_property):
    port = interface(router, "eth0")
    record_property("eth0", {key: port[key] for key in (
        "driver", "queues", "xdp_mode", "zero_copy", "copy_reason")})
    assert_mode(lab, router)
    assert (port["copy_reason"] is None) == port["zero_copy"]


@pytest.mark.parametrize("mtu", [
    pytest.param(1500, marks=pytest.mark.short("e1000", "igb")), 2000, 9000])
def test_every_size_in_both_families_and_on_a_vlan(lab, set_mtu, start, mtu):
    set_mtu(mtu)
    router = start(*BOTH)
    settle(router, lab)
    assert_mode(lab, router, mtu)
    send_every_size(router, lab.source_port, lab.sink_port, "ipv4", mtu)
    send_every_size(router, lab.sink_port, lab.source_port, "ipv6", mtu, tos=EF)

    with ExitStack() as steps:
        tagged = add_vlan(lab.links[0], 10, steps.callback)
        for family in FAMILIES:
            wait_for_fast_path(router, lambda: udp_sizes(lab.sink_port, tagged, family, [1]))
        send_every_size(router, tagged, lab.sink_port, "ipv6", mtu)
        send_every_size(router, lab.sink_port, tagged, "ipv4", mtu)
    assert_frames_add_up(router)


def test_the_routers_own_packets_of_every_size(lab, router):
    udp_sizes(lab.source_port, lab.ingress, "ipv4", range(1473))
    udp_sizes(lab.ingress, lab.source_port, "ipv6", range(1453))
    assert_frames_add_up(router)


@pytest.mark.parametrize("options", [
    ("--poll", "adaptive"), ("--poll", "irq"),
    pytest.param(("--poll", "busy"), marks=pytest.mark.short("virtio_zc_mq")),
    ("--busy-poll-budget", 8), ("--zero-copy", "off")],
    ids=lambda words: "=".join(map(str, words)))
def test_each_way_of_polling(lab, start, options):
    """A worker that never sleeps would starve the tests if it were favoured as much as others.
    With no favour at all it can wait 50 ms for a lone CPU, and the kernel takes over."""
    router = start(*BOTH, *options, **{"prefix": ("nice", "-n", "-6")} if "busy" in options else {})
    settle(router, lab)
    if "off" not in options:
        assert_mode(lab, router)
    send_every_size(router, lab.source_port, lab.sink_port, "ipv4", 1500)
    with through_sockets(router, 130):
        tcp_both_ways(lab.source, lab.sink, lab.sink_port.ipv6, 100_000)
    assert_frames_add_up(router)


@pytest.mark.short
@pytest.mark.parametrize("family", FAMILIES)
def test_path_xdp_delivers_whichever_way_it_takes(lab, router, family):
    moved = send_every_size(router, lab.sink_port, lab.source_port, family, 1500, tos=CS5)
    assert moved["direct.forwarded"] == moved["forwarded"]
    if not egress(router, "eth0")["takes_redirects"]:
        assert "eth0: `path: xdp` goes through the sockets: " in router.log()
        assert moved["xdp_forwarded"] == 0
    assert not any(router.status()["egress_faults"].values())


def test_after_kill_9_linux_forwards_and_the_next_start_takes_over(lab, start):
    start(*BOTH).kill()
    wait_for_links(lab)
    before = lab.router.forwarded()
    udp_sizes(lab.source_port, lab.sink_port, "ipv4", range(1473))
    assert lab.router.forwarded() - before == 1473

    router = start(*BOTH)
    settle(router, lab)
    assert_mode(lab, router)
    send_every_size(router, lab.source_port, lab.sink_port, "ipv4", 1500)
    assert_frames_add_up(router)
