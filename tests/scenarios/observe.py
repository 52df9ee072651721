"""Who carried the packets, and where every packet and frame is afterwards."""

import json
import socket
from contextlib import contextmanager
from dataclasses import dataclass, field

from lab import wait_for
from traffic import Load

BOTH = ("--iface", "eth0,eth1")
OWN_CORE = ("--cpus", 1)  # for the worker; the `traffic` fixture sends from CPU 0
# For tests of a worker's overload. `--path auto` would relieve it of one that is only slight.
FLOODED_WORKER = (*OWN_CORE, "--path", "socket")
FAMILIES = ("ipv4", "ipv6")
SOCKET_FAMILIES = {"ipv4": socket.AF_INET, "ipv6": socket.AF_INET6}


def total(status, counter):
    return sum(entry[counter] for entry in status["classes"])


def is_at_rest(status):
    outcomes = ("forwarded", "punted", "dropped")
    return (all(entry["received"] == sum(entry[name] for name in outcomes)
                for entry in status["classes"])
            and not any(worker["frames"][place] for worker in status["workers"]
                        for place in ("sending", "in_driver", "in_rx_rings")))


def ledger(status):
    """The part of a status that says where packets and frames are."""
    return {"fast_path": status["fast_path"],
            "drops": {name: count for name, count in status["drops"].items() if count},
            "frames": [worker["frames"] for worker in status["workers"]],
            **{name: [entry[name] for entry in status["classes"]]
               for name in ("received", "forwarded", "punted", "dropped")}}


def wait_for_status(router, test, what):
    """Return the first status that passes the test."""
    seen = {}

    def passes():
        seen.update(router.status())
        return test(seen)

    try:
        wait_for(passes, what)
    except TimeoutError as error:
        raise AssertionError(f"{error}:\n{ledger(seen)}\n{router.log()}") from None
    return seen


def at_rest(router):
    """The status once each packet has been counted out and each frame is back."""
    return wait_for_status(router, is_at_rest, "every packet and frame to be accounted for")


def wait_for_fast_path(router):
    return wait_for_status(router, lambda status: status["fast_path"] == {
        "ipv4": True, "ipv6": True, "reasons": []}, "the fast path")


def route_get(router, address):
    """The daemon's answer, without the address in front."""
    return router.command("route", "get", address).stdout.split(maxsplit=1)[1].strip()


def wait_for_route(router, address, answer):
    wait_for(lambda: route_get(router, address) == answer, f"{address} to go {answer}")


def link(host, name):
    """What `ip` knows of an interface."""
    return json.loads(host.run("ip", "-json", "-stats", "link", "show", "dev", name).stdout)[0]


def packets_received(host, name):
    return link(host, name)["stats64"]["rx"]["packets"]


def leftovers(host):
    """Whatever a router puts into its namespace. It is all there while one runs."""
    links = json.loads(host.run("ip", "-json", "link").stdout)
    return ([f"XDP on {each['ifname']}" for each in links if "xdp" in each]
            + [each["ifname"] for each in links if each["ifname"].startswith("llr")]
            + [line for line in host.run("ss", "--unix", "--listening").stdout.splitlines()
               if "llr" in line])


@dataclass
class Counts:
    """What a `counting` block added. `by_kernel` is ForwDatagrams; the rest is from status."""

    received: int = 0
    forwarded: int = 0
    punted: int = 0
    dropped: int = 0
    by_kernel: int = 0
    unscheduled: int = 0
    classes: dict = field(default_factory=dict)  # forwarded, by name


@contextmanager
def counting(router):
    counts = Counts()
    before, by_kernel = at_rest(router), router.host.forwarded()
    yield counts
    after = at_rest(router)
    counts.by_kernel = router.host.forwarded() - by_kernel
    for name in ("received", "forwarded", "punted", "dropped"):
        setattr(counts, name, total(after, name) - total(before, name))
    counts.unscheduled = sum(after["unscheduled"].values()) - sum(before["unscheduled"].values())
    counts.classes = {new["name"]: new["forwarded"] - old["forwarded"]
                      for old, new in zip(before["classes"], after["classes"])}


@contextmanager
def fast_path(router, packets):
    """Fail unless the block sends that many packets across, and Linux forwards none of them."""
    with counting(router) as counts:
        yield counts
    assert counts.forwarded >= packets and counts.by_kernel == 0, counts


def assert_forwards(router, traffic, generator=None, count=100, **load):
    """A burst of both classes crosses by AF_XDP, and none of it is lost."""
    with fast_path(router, count):
        result = traffic.run(Load(count=count, rate=100_000, rt_share=0.3, **load), generator)
    assert (result.received, result.be.unrouted, result.rt.unrouted) == (count, 0, 0)


def ping(host, address, *options, count=1):
    """How many answers come. One command would wait only two round trips for the last of them."""
    return sum("bytes from" in host.run("ping", "-nc1", "-W", 5, *options, address,
                                        check=False).stdout for _ in range(count))


def wait_for_listener(host, port):
    wait_for(lambda: host.run("ss", "-Hltun", f"sport = :{port}").stdout, f"port {port} to open")
