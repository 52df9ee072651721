"""The daemon's routes follow the kernel's, through every kind of change."""

import signal

import pytest
from lab import wait_for
from lab.routes import kernel_routes

from .observe import assert_forwards, route_get, wait_for_fast_path, wait_for_route
from .tables import assert_same_routes, hops

A, B, C = "via 10.0.2.2 dev eth1", "via 10.0.2.3 dev eth1", "via 10.0.3.2 dev eth2"
A6, B6, C6 = "via fd00:2::2 dev eth1", "via fd00:2::3 dev eth1", "via fd00:3::2 dev eth2"
NET, NET6 = "10.9.0.0/24", "fd00:9::/64"

# Each step is a command, and where the prefix leads after it.
STORIES = {
    "the loser on metric takes over": [
        (f"route add {NET} {A} metric 20", A),
        (f"route add {NET} {B} metric 10", B),
        (f"route add {NET} {C} metric 30", B),
        (f"route del {NET} metric 10", A),
    ],
    "ties: append, prepend, replace": [
        (f"route add {NET} {A}", A),
        (f"route append {NET} {B}", A),
        (f"route prepend {NET} {C}", C),
        (f"route replace {NET} dev eth1", "dev eth1"),
        (f"route del {NET} {A}", "dev eth1"),
        (f"route del {NET}", B),
    ],
    "a refusal hides a shorter prefix": [
        (f"route add 10.9.0.0/16 {A}", A),
        (f"route add blackhole {NET}", "kernel"),
        (f"route replace prohibit {NET}", "kernel"),
        (f"route del {NET}", A),
    ],
    "routes vanish without a message": [
        (f"route add default {A}", A),
        (f"route add {NET} {C}", C),
        ("link set eth2 down", A),
        ("link set eth2 up", A),
        ("address add 10.7.0.1/32 dev lo", A),
        (f"route add {NET} {C} src 10.7.0.1", C),
        ("address del 10.7.0.1/32 dev lo", A),
        (f"route add {NET} {C}", C),
        ("address del 10.0.3.1/24 dev eth2", A),
    ],
    "a hop dies and revives without a message": [
        (f"route add {NET} nexthop {A} nexthop {C}", f"{A} {C}"),
        ("link set eth2 down", A),
        ("link set eth2 up", f"{A} {C}"),
        ("address del 10.0.3.1/24 dev eth2", A),
        ("address add 10.0.3.1/24 dev eth2", f"{A} {C}"),
    ],
    "an IPv6 next hop for IPv4": [
        (f"route add {NET} via inet6 fe80::7 dev eth1", "via fe80::7 dev eth1"),
    ],
    "one of two tied IPv6 routes is replaced": [
        (f"route add {NET6} dev eth1", "dev eth1"),
        (f"nexthop add id 1 {A6}", "dev eth1"),
        (f"route replace {NET6} nhid 1\nroute append blackhole {NET6}\n"
         f"route replace unreachable {NET6}\nroute append {NET6} {B6}\nroute del {NET6}", "kernel"),
        (f"route del {NET6}", B6),
    ],
    "IPv6 multipath is edited hop by hop": [
        (f"route add {NET6} {A6}", A6),
        (f"route append {NET6} {B6}", f"{A6} {B6}"),
        (f"route append {NET6} {C6}", f"{A6} {B6} {C6}"),
        (f"route del {NET6} {A6}", f"{B6} {C6}"),
        (f"route replace {NET6} nexthop {A6} nexthop {C6}", f"{A6} {C6}"),
        ("link set eth2 down", A6),
        (f"route replace {NET6} {B6}", B6),
        (f"route del {NET6}", "kernel"),
    ],
}
NEXTHOP_STORY = [
    (f"route add default {B}", B),
    (f"nexthop add id 1 {A}", B),
    (f"route add {NET} nhid 1", A),
    (f"nexthop replace id 1 {C}", C),
    (f"nexthop add id 2 {A}", C),
    ("nexthop add id 3 group 1/2", C),
    (f"route replace {NET} nhid 3", f"{A} {C}"),
    ("nexthop del id 2", C),
    (f"nexthop add id 2 {A}", C),
    ("nexthop replace id 3 group 1,3/2", f"{A} {C}"),
    ("link set eth2 down", A),
    ("nexthop replace id 2 blackhole", "kernel"),
    (f"nexthop replace id 2 {A}", A),
    ("nexthop del id 3", B),
]


def follow(lab, start, story):
    lab.add_link(lab.router, "eth2", lab.add_host("other"))
    router = start("--iface", "eth0")
    address = "fd00:9::1" if "fd00:9::" in story[0][0] else "10.9.0.1"

    for command, answer in story:
        lab.router.ip(command)
        wait_for(lambda: hops(kernel_routes(lab.router, [address])[0]) == hops(answer),
                 f"Linux to say {answer} after {command}")
        wait_for(lambda: hops(route_get(router, address)) == hops(answer),
                 f"{answer} after {command}")


@pytest.mark.parametrize("name", STORIES)
def test_route_changes(lab, start, name):
    follow(lab, start, STORIES[name])


@pytest.mark.parametrize("compat_mode", [1, 0])
def test_nexthop_objects_and_groups(lab, start, compat_mode):
    lab.router.sysctl("net.ipv4.nexthop_compat_mode", compat_mode)
    follow(lab, start, NEXTHOP_STORY)


def test_a_route_that_expires_is_never_followed_too_long(lab, start):
    """Linux reports the expiry up to 30 s late. A month is what routers advertise by default."""
    router = start("--iface", "eth0")
    lab.router.ip(f"route add fd00:9::/48 {A6} expires 2592000", f"route add {NET6} {B6} expires 3")
    wait_for_route(router, "fd00:9::1", B6)

    wait_for(lambda: kernel_routes(lab.router, ["fd00:9::1"]) == [A6], "the route to expire")

    assert route_get(router, "fd00:9::1") in (A6, "kernel")
    wait_for_route(router, "fd00:9:0:1::1", A6)
    assert router.status()["route_dumps"] == 1


def test_a_route_that_is_prolonged_without_a_word_stays_ours(lab, start):
    router = start("--iface", "eth0")
    lab.router.ip(f"route add {NET6} {B6} expires 2")
    wait_for_route(router, "fd00:9::1", "kernel")
    lab.router.run("ip", *f"route append {NET6} {B6} expires 900".split(), check=False)  # EEXIST
    wait_for_route(router, "fd00:9::1", B6)
    assert router.status()["route_dumps"] == 1


@pytest.mark.parametrize("route, address", [
    ("via 10.0.2.2 src 10.7.0.1", "10.7.0.1/32 dev lo"), ("dev eth1", "10.0.2.1/24 dev eth1")])
def test_routes_that_go_silently_with_an_address(lab, start, route, address):
    lab.router.ip("address add 10.7.0.1/32 dev lo", f"route add 10.9.0.0/16 {route}",
                  "route add default via 10.0.1.2")
    router = start("--iface", "eth0")
    lab.router.ip(f"address del {address}")
    wait_for_route(router, "10.9.0.1", "via 10.0.1.2 dev eth0")


def test_an_ipv6_route_that_dumps_hide_behind_a_multipath_route(lab, start):
    router = start("--iface", "eth0")
    lab.router.ip(f"route add fd00:9::/48 {B6}", f"route add {NET6} {A6}",
                  f"route append blackhole {NET6}", f"route append {NET6} {B6}")
    dumps = router.status()["route_dumps"]
    lab.router.ip("link set eth1 mtu 1400")
    wait_for(lambda: router.status()["route_dumps"] > dumps, "a dump")

    lab.router.ip(f"route del {NET6}", f"route add fd00:8::/64 {A6}")

    wait_for_route(router, "fd00:8::1", A6)
    assert kernel_routes(lab.router, ["fd00:9::1"]) == ["kernel"]
    assert route_get(router, "fd00:9::1") == "kernel"


def test_a_hop_dies_and_revives_with_ipv6_on_its_link(lab, start):
    lab.add_link(lab.router, "eth2", lab.add_host("other"))
    lab.router.ip(f"route add {NET6} nexthop {A6} nexthop via fe80::2 dev eth2")
    router = start("--iface", "eth0")

    for disabled, answer in ((1, A6), (0, f"{A6} via fe80::2 dev eth2")):
        lab.router.sysctl("net.ipv6.conf.eth2.disable_ipv6", disabled)
        wait_for_route(router, "fd00:9::1", answer)
        assert_same_routes(router, ["fd00:9::1"])


def test_route_get(lab, start):
    lab.router.ip(f"route add {NET} nexthop {A} nexthop {B}", f"route add {NET6} {A6}")
    router = start("--iface", "eth0")
    answers = {"10.0.2.2": "dev eth1", "10.9.0.1": f"{A} {B}", "fd00:9::1": A6,
               "10.0.1.1": "kernel", "10.0.2.255": "kernel", "224.0.0.5": "kernel",
               "127.0.0.1": "kernel", "fe80::1": "kernel", "10.8.0.1": "kernel"}
    expected = "".join(f"{address} {answer}\n" for address, answer in answers.items())

    assert router.command("route", "get", *answers).stdout == expected
    assert router.command("route", "get", "-", input="\r\n".join(answers)).stdout == expected
    refused = router.command("route", "get", "-", input="10.0.2.2\n10.0.2\n", check=False)
    assert refused.returncode == 2 and "line 2" in refused.stderr
    router.stop()
    assert router.command("route", "get", "10.0.2.2", check=False).returncode == 1


def test_packets_follow_each_kind_of_route(lab, start, traffic):
    router = start("--iface", "eth0")
    lab.router.sysctl("net.ipv4.nexthop_compat_mode", 0)
    lab.router.ip(f"nexthop add id 1 {A}", f"nexthop add id 2 {A6}", "nexthop add id 3 group 2",
                  f"neigh add fe80::7 lladdr {lab.sink_port.mac} dev eth1",
                  f"route add 10.9.1.0/24 {A}", "route add 10.9.2.0/24 nhid 3",
                  "route add 10.9.3.0/24 via inet6 fe80::7 dev eth1",
                  f"route add {NET6} via fe80::7 dev eth1")
    wait_for_route(router, "fd00:9::1", "via fe80::7 dev eth1")

    for address in ("10.9.1.1", "10.9.2.1", "10.9.3.1", "fd00:9::1"):
        assert_forwards(router, traffic, dst=address, ipv6=":" in address)


def test_the_routes_converge_after_netlink_overflows(lab, start, traffic):
    """Its buffer holds some 160,000 route messages. One replaced nexthop sends one for each."""
    prefixes = [f"10.{100 + number // 256}.{number % 256}" for number in range(5000)]
    lab.router.ip(f"nexthop add id 1 {A}", f"route add {NET} {A}",
                  *(f"route add {prefix}.0/24 nhid 1" for prefix in prefixes))
    router = start("--iface", "eth0")
    dumps = router.status()["route_dumps"]

    router.process.send_signal(signal.SIGSTOP)
    lab.router.ip(*[f"nexthop replace id 1 {A}", f"nexthop replace id 1 {B}"] * 25,
                  f"route del {NET}", f"route add 10.8.0.0/16 {A}")
    router.process.send_signal(signal.SIGCONT)

    assert_same_routes(router, ["10.9.0.1", "10.8.0.1", *(f"{each}.1" for each in prefixes[::50])])
    assert wait_for_fast_path(router)["route_dumps"] > dumps
    assert_forwards(router, traffic, dst="10.8.0.1")
