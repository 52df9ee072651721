"""Seeded random frames: a plain packet, with none, one or several of its traits made odd."""

import random

from .cases import ADDRESSES
from .frames import (AH, BEST_EFFORT, BROADCAST, DESTINATION_OPTIONS, DF, DOT1AD, DOT1Q, ESP,
                     FRAGMENT, HOP_BY_HOP, MF, PADDING_OPTION, REAL_TIME, ROUTING, SCTP, TCP, UDP)
from .network import ROUTE_MTU, ROUTES, SIDE_MTU, packed

PLAIN_ROUTES = ("gateway", "link-local", "ipv6 gateway", "nexthop object", "mtu", "locked mtu")
# Linux draws among the two ports of "two-way".
ODD_ROUTES = [route for route in ROUTES if route not in (*PLAIN_ROUTES, "two-way")]
# An error sent along "hoplimit" would lack the TTL by which the router's own packets are known.
SOURCE_ROUTES = [route for route in ROUTES if route != "hoplimit"]
TIMESTAMP_OPTION = 0x44  # Linux would write the time of day into it
SOCKET_FRAME_SIZES = (2048 - 256, 2048, 4096 - 256, 4096)  # a chunk, with and without headroom


class Generator:
    def __init__(self, twins, seed, oddity_counts=(0, 0, 1, 1, 1, 2, 3)):
        self._oddity_counts = oddity_counts
        self._twins = twins
        self._random = random.Random(seed)
        self._mtu = twins.setting.mtu
        self._oddities = [getattr(self, name) for name in dir(self) if name.startswith("_odd_")]
        self.plain = 0  # how many frames so far no router has reason to leave to the kernel

    def frame(self):
        choose, below = self._random.choice, self._random.randrange
        build = self._twins.builder(choose((4, 6)), choose((BEST_EFFORT, REAL_TIME, below(256))))
        traits = {"dst": build.to(choose(PLAIN_ROUTES), below(248)), "ttl": below(2, 64),
                  "port": choose(("source", "source", "side")), "size": below(60, 300),
                  "protocol": choose((UDP, UDP, TCP, build.icmp)), "fragment": choose((0, DF)),
                  "ports": (below(1 << 16), below(1 << 16)),
                  "flow_label": below(1 << 20)}
        oddities = self._random.sample(self._oddities, choose(self._oddity_counts))
        self.plain += not oddities
        for oddity in sorted(oddities, key=lambda oddity: oddity == self._odd_source):
            traits.update(oddity(build))
        frame = build(**traits)
        # The link would not carry more.
        return frame._replace(data=frame.data[:18 + (SIDE_MTU if frame.port == "side"
                                                     else self._mtu)])

    def _odd_route(self, build):
        return {"dst": build.to(self._random.choice(ODD_ROUTES), self._random.randrange(256))}

    def _odd_prefix_length(self, build):
        return {"dst": build.to("gateway", self._random.randrange(246, 256))}

    def _special_address(self, build):
        return self._random.choice(
            [packed(text) for text, _, _ in ADDRESSES if (":" in text) == (build.version == 6)]
            + [build.on_link("source", 1), build.on_link("sink", 1)])

    def _odd_destination(self, build):
        return {"dst": self._special_address(build)}

    def _odd_source(self, build):
        """Has the last word on the route: "unreachable" to a known source depends on the clock."""
        routed = build.to(self._random.choice(SOURCE_ROUTES), self._random.randrange(256))
        source = self._random.choice((routed, self._special_address(build)))
        return {"src": source, "dst": build.to(self._random.choice(PLAIN_ROUTES))}

    def _odd_port(self, build):
        return {"port": self._random.choice(("sink", "offload"))}

    def _odd_ttl(self, build):
        return {"ttl": self._random.choice((0, 1, 1, 2, 255))}

    def _odd_size(self, build):
        edges = [ROUTE_MTU, SIDE_MTU, 1500, self._mtu, build.header_size + 8,
                 *(size - 14 for size in SOCKET_FRAME_SIZES)]
        size = self._random.choice(edges) + self._random.randrange(-8, 5)
        return {"size": size if size <= self._mtu else self._random.randrange(self._mtu)}

    def _odd_protocol(self, build):
        return {"protocol": self._random.choice((ESP, SCTP, self._random.randrange(256)))}

    def _odd_fragment(self, build):
        return {"fragment": self._random.choice((MF, self._random.randrange(1 << 16)))}

    def _odd_padding(self, build):
        return {"padding": self._random.choice((1, 2, 18, self._random.randrange(1500)))}

    def _odd_transport_checksum(self, build):
        flipped = self._random.randrange(1, 1 << 16)
        return {"l4_checksum": lambda right: right ^ flipped}

    def _odd_header(self, build):
        below = self._random.randrange
        flipped = 1 << below(16)
        return self._random.choice((
            {"version": below(16)}, {"ihl": below(5)}, {"length": below(320)}, {"cut": below(80)},
            {"length": below(1 << 16)}, {"header_checksum": lambda right: right ^ flipped}))

    def _odd_options(self, build):
        choose = self._random.choice
        if build.version == 4:
            noise = self._random.randbytes(4).replace(bytes([TIMESTAMP_OPTION]), b"\1")
            return {"options": choose((b"\1\1\1\0", b"\7\7\4" + bytes(5), b"\x94\4\0\0", noise))}
        return {"extensions": [
            (choose((HOP_BY_HOP, DESTINATION_OPTIONS, ROUTING, FRAGMENT, AH)),
             choose((PADDING_OPTION, self._random.randbytes(1) + PADDING_OPTION[1:],
                     self._random.randbytes(6))))
            for _ in range(choose((1, 1, 2, 3, 12)))]}

    def _odd_link_layer(self, build):
        choose = self._random.choice
        tags = [(choose((DOT1Q, DOT1AD)), choose((0, 0xa000, self._random.randrange(1 << 16))))
                for _ in range(choose((1, 1, 2)))]
        return choose(({"dmac": choose((BROADCAST, self._random.randbytes(6)))},
                       {"smac": self._random.randbytes(6)},
                       {"tags": tags}, {"tags": tags, "port": "offload"}))
