"""A lab whose eth0 is an uplink, with people behind it and a flood from outside."""

import json
import statistics
from dataclasses import replace
from typing import Iterable, Optional

from lab import Lab, Process

from .people import CALL_BYTES, CALL_PORT, CallPacket, People, Place
from .programs import Generator, Load

NAT, PLAIN, HOST = "NAT", "plain router", "host"
PEER, PEER6 = "198.18.0.1", "2001:2::1"  # in the ranges for benchmarks, as the flood's sources are
LEAD = 0.2  # seconds from the first calls to the flood

# With 200 rules a packet costs about ten drops, as on a small router.
SLOW_CHAIN = """table netdev slow {{
    chain rules {{ type filter hook ingress device eth0 priority 0; {rules} {last} }}
}}"""
JUNK = f"ip saddr != {PEER} drop; ip6 saddr != {PEER6} udp dport 0-65535 drop;"
GATEWAY = """table inet gateway {
    chain input {
        type filter hook input priority filter; policy drop;
    }
    chain forward {
        type filter hook forward priority filter; policy drop;
        ct state established,related accept
        oifname eth0 accept
    }
    chain postrouting {
        type nat hook postrouting priority srcnat;
        oifname eth0 masquerade
    }
}"""


class Victim:
    """A plain router has no rules, so there the slow chain is in the sink, on the same core."""

    def __init__(self, lab: Lab, kind: str, generator_cpu: int, rules: int = 200) -> None:
        self.lab = lab
        self.kind = kind
        self._generator = Generator(lab.source_port, lab.ingress, lab.sink_port, generator_cpu)
        lab.source.sysctl("net.ipv6.conf.eth0.disable_ipv6", 0)
        lab.source.ip(f"address add {PEER}/32 dev eth0", f"address add {PEER6}/128 dev eth0 nodad",
                      f"address replace {lab.source_port.ipv6}/64 dev eth0 nodad",
                      f"route replace default via {lab.ingress.ipv6}")
        lab.pin_neighbours()
        # The outside's own work is not for the router's core.
        lab.source.run("tee", "/sys/class/net/eth0/queues/rx-0/rps_cpus",
                       input=f"{1 << generator_cpu:x}")
        lab.router.ip(f"route add 198.18.0.0/15 via {lab.source_port.ipv4}",
                      f"route add 2001:2::/48 via {lab.source_port.ipv6}",
                      f"route add 10.0.2.128/25 via {lab.sink_port.ipv4}")
        (lab.sink if kind == PLAIN else lab.router).run("nft", "-f", "-", input=SLOW_CHAIN.format(
            rules="".join(f"ip daddr 192.0.2.{each % 256} udp dport {each + 1} drop; "
                          f"ip6 daddr 2001:db8::{each} udp dport {each + 1} drop; "
                          for each in range(rules // 2)),
            last="" if kind == NAT else JUNK))
        if kind == NAT:
            lab.router.run("nft", GATEWAY)

    def place(self, ipv6: bool) -> Place:
        lab = self.lab
        port = lab.sink_port if self.kind == PLAIN else lab.ingress
        return Place(lab.router if self.kind == HOST else lab.sink, lab.source,
                     port.ipv6 if ipv6 else port.ipv4, PEER6 if ipv6 else PEER, self.kind == HOST)

    def flood(self, shape: Load) -> Process:
        """At the inside, or at the NAT's address, in packets as long as a call's."""
        place = self.place(shape.ipv6)
        if shape.shape:
            shape = replace(shape, src=place.peer, burst=8, batch=32, constant=True)
        return self._generator.start(replace(shape, dst=place.public, port=CALL_PORT,
                                             size=CALL_BYTES + (66 if shape.ipv6 else 46)))

    def capacity_pps(self, shape: Load) -> float:
        """How much of it eth0 takes in, if nothing drops it early."""
        def received() -> int:
            shown = self.lab.router.run("ip", "-j", "-s", "link", "show", "eth0").stdout
            [link] = json.loads(shown)
            return int(link["stats64"]["rx"]["packets"])

        def once() -> float:
            before = received()
            offered = Generator.finish(self.flood(replace(shape, seconds=0.03)))
            return (received() - before) / offered.elapsed_ns * 1e9

        return statistics.median(once() for _ in range(3))

    def suffer(self, shape: Load, seconds: float, pps: Optional[float],
               calls: Iterable[CallPacket], only_calls: bool = False, onset: float = 0,
               dscp: int = 0) -> dict[str, float]:
        """The flood's first `onset` seconds do not count. `dscp` is that of all calls."""
        floods: list[Process] = []
        people = People(self.place(shape.ipv6), dscp, only_calls)
        figures = people.run(calls, LEAD + onset, seconds, lambda: floods.append(
            self.flood(replace(shape, seconds=seconds + onset, rate=pps))), onset)
        offered = Generator.finish(floods[0])
        return figures | {"offered_mpps": offered.sent["be"] / offered.elapsed_ns * 1e3}
