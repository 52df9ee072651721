"""What a Linux user would try against a flood on eth0, each set up as its advocate would."""

from pathlib import Path

from lab import Lab

# The people outside share one address, and send about 12,000 packets a second with their download.
PEOPLES_PPS = 15_000
SOURCE_LIMIT = """table netdev defence {{
    set sources {{ type ipv4_addr; flags dynamic,timeout; timeout 10s; size 262144; }}
    set sources6 {{ type ipv6_addr; flags dynamic,timeout; timeout 10s; size 262144; }}
    chain early {{
        type filter hook ingress device eth0 priority -500;
        update @sources {{ ip saddr limit rate over {pps}/second burst {burst} packets }} drop
        update @sources6 {{ ip6 saddr limit rate over {pps}/second burst {burst} packets }} drop
    }}
}}"""
FLOW_LIMIT_CPUS = Path("/proc/sys/net/core/flow_limit_cpu_bitmap")


def limit_each_source(lab: Lab, pps: int = PEOPLES_PPS) -> None:
    """At the ingress hook, before any other rule and before connection tracking."""
    lab.router.run("nft", "-f", "-", input=SOURCE_LIMIT.format(pps=pps, burst=max(pps // 50, 16)))


def spread_by_rps(lab: Lab, cpu: int) -> None:
    """Its flow limit is FLOW_LIMIT_CPUS. That is the whole machine's, so only guests set it."""
    lab.router.run("tee", "/sys/class/net/eth0/queues/rx-0/rps_cpus", input=f"{1 << cpu:x}")


def shape_by_cake(lab: Lab, kbit: int) -> None:
    """Fair queueing on an ifb, at a rate that the CPU can forward."""
    lab.router.ip("link add ifb0 type ifb", "link set ifb0 up")
    lab.router.run("tc", "-batch", "-", input=(
        f"qdisc add dev ifb0 root cake bandwidth {kbit}kbit diffserv4 ingress\n"
        "qdisc add dev eth0 handle ffff: ingress\n"
        "filter add dev eth0 parent ffff: protocol all u32 match u32 0 0 "
        "action mirred egress redirect dev ifb0\n"))
