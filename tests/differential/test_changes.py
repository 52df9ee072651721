"""Whatever changes, the router goes on agreeing with Linux, and no packet loses its priority.

LLR_CHANGES makes the run longer, and LLR_CHANGES_SEED makes it another.
"""

import os
import random

import pytest
from lab import Lab
from traffic import Generator, Load, Traffic

from . import network
from .frames import BEST_EFFORT, REAL_TIME, TCP, UDP
from .twins import Twins

CHANGES = int(os.environ.get("LLR_CHANGES", 60))
MOST_SECONDS = 120 + CHANGES  # only a hung run comes near it
SEED = int(os.environ.get("LLR_CHANGES_SEED", 1))
DEVICES = {"eth1": "sink", "eth2": "side"}
ROUTES = ("gateway", "side", "multipath", "nexthop object", "nexthop group", "metric")
RULES = "classes: [{name: be}, {name: rt, path: xdp, match: [dscp: EF]}]"


class Changes:
    """Shell commands. One that Linux refuses, it refuses in both networks."""

    def __init__(self, seed):
        self._random = random.Random(seed)
        self._choose = self._random.choice
        self._kinds = [getattr(self, name) for name in dir(self) if name.startswith("_change_")]

    def draw(self):
        self._version, self._device = self._choose((4, 6)), self._choose(list(DEVICES))
        self._ip = f"ip -{self._version}"
        self._prefix = network.prefix(self._version, self._choose(ROUTES))
        return self._choose(self._kinds)()

    def _hop(self, device=None):
        device = device or self._choose(list(DEVICES))
        return (f"via {network.on_link(self._version, DEVICES[device], self._choose((2, 3)))} "
                f"dev {device}")

    def _mend(self):
        """Gives the link back its addresses and neighbours, which go when it does."""
        port = DEVICES[self._device]
        return "; ".join([f"ip link set {self._device} up", *(
            command for version, length in ((4, 24), (6, 64)) for command in (
                f"ip address replace {network.on_link(version, port, 1)}/{length} "
                f"dev {self._device}",
                *(f"ip neigh replace {network.on_link(version, port, end)} dev {self._device} "
                  f"lladdr {network.mac(port, end).hex(':')}" for end in (2, 3))))])

    def _change_link(self):
        return self._choose((f"ip link set {self._device} down", self._mend(),
                             f"ip link set {self._device} mtu {self._choose((1280, 1400))}"))

    def _change_link_back(self):
        return self._mend()

    def _change_address(self):
        own = network.on_link(4, DEVICES[self._device], 1)
        return self._choose((
            f"ip address del {own}/24 dev {self._device}", "ip address add 10.7.0.1/32 dev lo",
            "ip address del 10.7.0.1/32 dev lo",
            f"{self._ip} address {self._choose(('add', 'del'))} "
            f"{self._prefix.split('/')[0].removesuffix('0')}1/{32 if self._version == 4 else 128} "
            "dev lo"))

    def _change_route(self):
        source = "src 10.7.0.1" if self._version == 4 else "expires 900"
        way = self._choose((self._hop(), f"{self._hop()} {source}", f"{self._hop()} mtu 1300",
                            f"nhid {self._version}{self._choose('123')}",
                            f"nexthop {self._hop('eth1')} nexthop {self._hop('eth2')} weight 2"))
        return f"{self._ip} route replace {self._prefix} metric {self._choose((5, 10))} {way}"

    def _change_route_away(self):
        return self._choose((f"{self._ip} route del {self._prefix}",
                             f"{self._ip} route replace blackhole {self._prefix} metric 10"))

    def _change_nexthop(self):
        one, group = f"{self._version}{self._choose('12')}", f"{self._version}3"
        return self._choose((
            f"ip nexthop replace id {one} {self._hop()}", f"ip nexthop del id {one}",
            f"ip nexthop replace id {one} {self._hop()}; "
            f"ip nexthop replace id {group} group {self._version}1/{self._version}2,3"))

    def _change_hash(self):
        return (f"echo {self._random.randrange(4)} "
                f">/proc/sys/net/ipv{self._version}/fib_multipath_hash_policy")

    def _change_obstacle(self):
        """Most steps take them away, so that the sockets have their share of the run."""
        hook = self._choose(("ingress", "egress"))
        device = "eth0" if hook == "ingress" else self._device
        return self._choose((
            f"{self._ip} rule add ipproto tcp to {self._prefix} blackhole pref 7",
            "nft 'table inet t { chain c { type filter hook forward priority 0; "
            "tcp dport 5000 drop; }; }'",
            f"tc qdisc add dev {device} clsact; tc filter add dev {device} {hook} protocol ip u32 "
            "match ip protocol 6 0xff action mirred egress redirect dev nowhere"))

    def _change_obstacle_away(self):
        return ("nft flush ruleset; while ip rule del pref 7 || ip -6 rule del pref 7; do :; done; "
                "for each in eth0 eth1 eth2; do tc qdisc del dev $each clsact; done")

    _change_obstacle_away_too = _change_obstacle_away


def probes(twins, draw):
    builders = [twins.builder(version, tos)
                for version in (4, 6) for tos in (BEST_EFFORT, REAL_TIME)]
    return [build(build.to(route, host), protocol=draw.choice((UDP, TCP)),
                  size=draw.choice((100, 1350)))
            for build in builders for route in ROUTES for host in (1, draw.randrange(2, 200))]


def prepare(lab: Lab):
    """A call from a fourth link to a fifth, which no change touches."""
    ends = [lab.add_link(lab.router, name, lab.add_host(name)) for name in ("eth3", "eth4")]
    (ingress, caller), (_, callee) = ends
    lab.router.ip(f"neigh add {callee.ipv4} lladdr {callee.mac} dev eth4",
                  "link add nowhere up type veth peer nowhere1")
    return Generator(caller, ingress, callee), callee


@pytest.mark.timeout(MOST_SECONDS)
def test_random_changes_under_traffic(binary, tmp_path):
    (tmp_path / "rules.yaml").write_text(RULES)
    changes, draw, history = Changes(SEED), random.Random(SEED), []
    with Twins() as twins:
        twins.ignore_solicitations()
        prepare(twins.reference.lab)
        generator, callee = prepare(twins.subject.lab)
        twins.start_router(binary, "--iface", "eth3", "--rules", tmp_path / "rules.yaml")
        traffic = twins.enter_context(Traffic(twins.subject.lab, sink_port=callee))
        load = Load(seconds=MOST_SECONDS, rate=500, rt_share=0.5)
        with traffic.running(load, generator) as call:
            for _ in range(CHANGES):
                history.append(changes.draw())
                twins.change(history[-1])
                report = twins.compare(probes(twins, draw), sentinel_routes=("prohibit",)).report()
                assert not report, "\n".join([report, f"seed {SEED}, after:", *history[-10:]])
            assert call(at_once=True).lost == 0
        status = twins.router.status()

    assert not any(status["unscheduled"].values())
    assert all(entry["forwarded"] > 100 < entry["punted"] for entry in status["classes"])
