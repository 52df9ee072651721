"""After each of a seeded sequence of changes, the daemon answers as the kernel does."""

import random

import pytest

from .tables import assert_same_routes

PREFIXES = {4: ["0.0.0.0/0", "10.8.0.0/15", "10.9.0.0/24", "10.9.0.0/25", "10.9.0.1/32"],
            6: ["::/0", "fd00:8::/31", "fd00:9::/64", "fd00:9::/65", "fd00:9::8000:0:0:1/128"]}
ADDRESSES = ["10.7.0.1", "10.8.0.1", "10.9.0.200", "10.9.0.2", "10.9.0.1", "10.0.2.2", "10.0.3.1",
             "fd00:7::1", "fd00:8::1", "fd00:9::1", "fd00:9::8000:0:0:1", "fd00:9::8000:0:0:2"]
# Linux breaks IPv6 ties by reachability, so the daemon leaves them to it. One prefix has them.
TIED_IPV6_PREFIX, TIED_IPV6_ADDRESS = "fd00:9::/65", "fd00:9::1"
NEXTHOP_IDS = {4: (1, 2, 3), 6: (4, 5, 6)}
GROUP_IDS = {4: 7, 6: 8}


class Changes:
    """Commands for `ip`. The kernel refuses many of them, which is as good a change as any."""

    def __init__(self, seed):
        self.random = random.Random(seed)
        self.pick = self.random.choice

    def hop(self, family):
        subnet, host = self.pick((2, 3)), self.pick((2, 3))
        gateway = f"10.0.{subnet}.{host}" if family == 4 else f"fd00:{subnet}::{host}"
        return f"via {gateway} dev eth{subnet - 1}"

    def route(self, family):
        verb = self.pick(("add", "append", "append", "prepend", "replace", "del", "del"))
        prefix, metric = self.pick(PREFIXES[family]), self.pick((10, 10, 20))
        key = f"{prefix} metric {metric}"
        route = self.pick((
            *[f"{key} {self.hop(family)}"] * 3,
            f"{key} {self.hop(family)} {self.pick(('proto bgp', 'mtu 1400'))}",
            f"{key} dev eth{self.pick((1, 2))}",
            f"{key} nexthop {self.hop(family)} weight 2 nexthop {self.hop(family)}",
            f"{key} nhid {self.pick((*NEXTHOP_IDS[family], GROUP_IDS[family]))}",
            f"{self.pick(('blackhole', 'unreachable'))} {key}",
            *[key] * 8 * (verb == "del")))
        if family == 6 and prefix != TIED_IPV6_PREFIX and "via" not in route:
            verb = verb if verb == "del" else "replace"
            route = route.replace(key, f"{prefix} metric {metric + self.pick((0, 5, 5))}"
                                  if verb == "del" else f"{prefix} metric {metric + 5}")
        return f"route {verb} {route}"

    def nexthop(self, family):
        number = self.pick(NEXTHOP_IDS[family])
        members = self.random.sample(NEXTHOP_IDS[family], self.pick((1, 2, 3)))
        return "nexthop " + self.pick((
            *[f"replace id {number} {self.hop(family)}"] * 4,
            *[f"replace id {GROUP_IDS[family]} group {'/'.join(map(str, members))}"] * 2,
            f"del id {self.pick((number, GROUP_IDS[family]))}"))

    def link(self, family):
        address = "10.0.3.1/24 dev eth2" if family == 4 else "fd00:3::1/64 dev eth2 nodad"
        return self.pick(("link set eth2 down", "link set far2 down", f"address del {address}",
                          f"link set eth2 mtu {self.pick((1400, 1500))}",
                          *[f"link set eth2 up\nlink set far2 up\naddress replace {address}"] * 6))

    def next(self):
        change, = self.random.choices((self.route, self.nexthop, self.link), (30, 6, 2))
        return change(self.pick((4, 6)))


@pytest.mark.parametrize("seed", [2, 7, *(pytest.param(seed, marks=pytest.mark.slow)
                                          for seed in range(10, 22))])
def test_random_changes(lab, start, seed):
    lab.router.sysctl("net.ipv4.nexthop_compat_mode", seed % 2)
    for family in ("ipv4", "ipv6"):
        lab.router.sysctl(f"net.{family}.conf.all.ignore_routes_with_linkdown", int(seed % 3 == 2))
    lab.router.ip("link add eth2 index 200 type veth peer far2 index 201", "link set eth2 up",
                  "link set far2 up", "address add 10.0.3.1/24 dev eth2",
                  "address add fd00:3::1/64 dev eth2 nodad")
    router = start("--iface", "eth0")
    changes, history = Changes(seed), []

    for _ in range(80 if seed >= 10 else 40):
        history += [changes.next() for _ in range(6)]
        result = lab.router.run("ip", "-force", "-batch", "-", input="\n".join(history[-6:]) + "\n",
                                check=False)
        assert result.returncode in (0, 1), result.stderr
        assert_same_routes(router, ADDRESSES, [TIED_IPV6_ADDRESS], history)
    assert router.status()["route_dumps"] < 80, "most changes are followed without a dump"
