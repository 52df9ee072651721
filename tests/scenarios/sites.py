"""Routers as people really run them. Each function turns a fresh lab into one, and describes it."""

import ctypes
import fcntl
import socket
import struct
from dataclasses import dataclass, field

from lab import Host, wait_for

from .programs import TCX_EGRESS, TCX_INGRESS, attach_tcx

OPEN, CLOSED, FORWARDED = 7000, 7001, 7002  # ports
GROUP = "239.1.2.3"


@dataclass(frozen=True)
class Flow:
    sender: Host
    address: str
    receiver: Host
    port: int = OPEN
    arrives: bool = True
    source: str = ""
    size: int = 200


@dataclass(frozen=True)
class Site:
    reason: str  # in to_kernel
    flows: list  # the first must arrive, and is tried with TCP too
    iface: str = "eth0,eth1"
    rt_rule: str = "dscp: EF"
    ports: list = field(default_factory=lambda: ["eth0", "eth1"])


def shell(host, *commands):
    host.run("sh", "-ec", "\n".join(commands))


def across(lab, **details):
    return [Flow(lab.source, address, lab.sink, **details)
            for address in (lab.sink_port.ipv4, lab.sink_port.ipv6)]


def enslave(lab, port, kind, name, options=""):
    """Put the port into a new bridge or bond, which takes over its addresses."""
    lab.router.ip(f"link add {name} address {port.mac} type {kind} {options}",
                  f"link set {port.name} down", f"address flush dev {port.name}",
                  f"link set {port.name} master {name}", f"link set {port.name} up",
                  f"link set {name} up", f"address add {port.ipv4}/24 dev {name}",
                  f"address add {port.ipv6}/64 dev {name} nodad")
    wait_for(lambda: "state UP" in lab.router.ip(f"link show {name}"), f"{name} to come up")


def branch_gateway(lab, flowtable=False):
    enslave(lab, lab.ingress, "bridge", "lan")
    lab.router.run("nft", f"""table inet gateway {{
        {"flowtable fast { hook ingress priority 0; devices = { eth0, eth1 }; }" * flowtable}
        chain forward {{ type filter hook forward priority 0; policy drop;
            tcp flags syn tcp option maxseg size set 1200
            {"ct state established flow add @fast" * flowtable}
            ct state established,related accept
            ct status dnat accept
            iifname lan accept
        }}
        chain prerouting {{ type nat hook prerouting priority dstnat;
            iifname eth1 udp dport {FORWARDED} dnat ip to {lab.source_port.ipv4}
        }}
        chain postrouting {{ type nat hook postrouting priority srcnat; oifname eth1 masquerade; }}
    }}""")
    return Site("bridge", [*across(lab), Flow(lab.sink, lab.egress.ipv4, lab.source, FORWARDED),
                           Flow(lab.sink, lab.source_port.ipv4, lab.source, CLOSED, False)],
                "lan,eth1")


def flowtable_gateway(lab):
    return branch_gateway(lab, flowtable=True)


def edge_with_acls(lab):
    lab.router.run("nft", f"""table inet edge {{ chain acl {{ type filter hook forward priority 0;
        udp dport {CLOSED} drop; }}; }}""")
    return Site("firewall", across(lab) + across(lab, port=CLOSED, arrives=False))


def docker_host(lab):
    """The container is the sink, with one published port."""
    enslave(lab, lab.egress, "bridge", "docker0")
    shell(lab.router, "iptables -P FORWARD DROP", "iptables -N DOCKER", "iptables -t nat -N DOCKER",
          "iptables -A FORWARD -o docker0 -m conntrack --ctstate RELATED,ESTABLISHED -j ACCEPT",
          "iptables -A FORWARD -o docker0 -j DOCKER", "iptables -A FORWARD -i docker0 -j ACCEPT",
          "iptables -t nat -A PREROUTING -m addrtype --dst-type LOCAL -j DOCKER",
          "iptables -t nat -A POSTROUTING -s 10.0.2.0/24 ! -o docker0 -j MASQUERADE",
          *(f"iptables -t nat -A DOCKER ! -i docker0 -p {protocol} --dport {OPEN} -j DNAT "
            f"--to-destination 10.0.2.2; iptables -A DOCKER -p {protocol} --dport {OPEN} -j ACCEPT"
            for protocol in ("tcp", "udp")))
    return Site("firewall", [Flow(lab.source, lab.ingress.ipv4, lab.sink),
                             Flow(lab.source, lab.sink_port.ipv4, lab.sink, CLOSED, False)],
                "eth0", ports=["eth0"])


def _second_uplink(lab):
    """Both uplinks answer to one address. Table 7 leads to the second."""
    side = lab.add_host("side")
    _, port = lab.add_link(lab.router, "eth2", side)
    for host in (lab.sink, side):
        host.ip("address add 10.9.9.9/32 dev lo")
    lab.router.ip(f"route add 10.9.9.9 via {lab.sink_port.ipv4}",
                  f"route add default via {port.ipv4} table 7")
    return side


def policy_by_source(lab):
    side = _second_uplink(lab)
    lab.source.ip("address add 10.0.1.7/24 dev eth0")
    lab.router.ip("rule add from 10.0.1.7 table 7")
    return Site("routing", [Flow(lab.source, "10.9.9.9", side, source="10.0.1.7"),
                            Flow(lab.source, "10.9.9.9", lab.sink)])


def policy_by_mark(lab):
    side = _second_uplink(lab)
    lab.router.ip("rule add fwmark 7 table 7")
    lab.router.run("nft", f"""table ip marks {{ chain out {{
        type filter hook prerouting priority mangle; th dport {OPEN} meta mark set 7; }}; }}""")
    return Site("firewall", [Flow(lab.source, "10.9.9.9", side),
                             Flow(lab.source, "10.9.9.9", lab.sink, FORWARDED)])


def vrf(lab):
    lab.router.ip("link add blue type vrf table 10", "link set blue up")
    for port in (lab.ingress, lab.egress):
        lab.router.ip(f"link set {port.name} master blue")
    return Site("stacked", across(lab)[:1], "blue")


def ipsec(lab):
    """A tunnel from the router to the sink, which takes nothing from the source in the clear."""
    for host, out in ((lab.router, 0), (lab.sink, 1)):
        for way, (near, far, inner) in enumerate((
                ("10.0.2.1", "10.0.2.2", "src 10.0.1.0/24 dst 10.0.2.2"),
                ("10.0.2.2", "10.0.2.1", "src 10.0.2.2 dst 10.0.1.0/24"))):
            ends = f"src {near} dst {far} proto esp"
            host.ip(f"xfrm state add {ends} spi {way + 1} mode tunnel "
                    f"aead rfc4106(gcm(aes)) 0x{'5a' * 20} 128",
                    *(f"xfrm policy add {inner} dir {direction} tmpl {ends} mode tunnel"
                      for direction in (["out"] if way == out else ["in", "fwd"])))
    return Site("ipsec", across(lab)[:1])


def vrrp(lab):
    """As keepalived's use_vmac has it."""
    lab.router.ip("link add vrrp.1 link eth0 address 00:00:5e:00:01:01 type macvlan mode private",
                  "address add 10.0.1.254/32 dev vrrp.1", "link set vrrp.1 up")
    lab.source.ip("neighbour add 10.0.1.254 lladdr 00:00:5e:00:01:01 dev eth0",
                  "route replace default via 10.0.1.254")
    return Site("stacked", across(lab)[:1], "vrrp.1,eth1")


def vlan(lab):
    """With an address of its own, and a filter that only its packets meet."""
    for end, host in enumerate((lab.router, lab.source), 1):
        host.ip("link add eth0.5 link eth0 type vlan id 5", "link set eth0.5 up",
                f"address add 10.0.5.{end}/24 dev eth0.5")
    lab.source.ip("route replace default via 10.0.5.1")
    _filter_closed_port(lab, "eth0.5", "ingress")
    return Site("tc", [across(lab)[0], across(lab, port=CLOSED, arrives=False)[0]], "eth0.5,eth1")


def htb(lab):
    """The class of the closed port has no queue."""
    shell(lab.router, "tc qdisc add dev eth1 root handle 1: htb default 1",
          *(f"tc class add dev eth1 parent 1: classid 1:{n} htb rate 1gbit quantum 1514"
            for n in (1, 2)), "tc qdisc add dev eth1 parent 1:2 pfifo limit 0",
          f"tc filter add dev eth1 parent 1: protocol ip u32 match ip dport {CLOSED} 0xffff "
          "flowid 1:2")
    return Site("tc", across(lab) + across(lab, port=CLOSED, arrives=False)[:1])


def tbf(lab):
    """It drops what is longer than its burst."""
    shell(lab.router, "tc qdisc add dev eth1 root tbf rate 1gbit burst 1400 limit 1m")
    lab.source.ip("route replace default via 10.0.1.1 mtu 1300")
    return Site("tc", across(lab) + across(lab, size=1400, arrives=False)[1:])


def cake(lab):
    """It washes the DSCP out."""
    shell(lab.router, "tc qdisc add dev eth1 root cake bandwidth 100mbit wash")
    return Site("tc", across(lab))


def _filter_closed_port(lab, device, hook):
    lab.router.ip("link add nowhere type veth peer nowhere1", "link set nowhere up")
    shell(lab.router, f"tc qdisc add dev {device} clsact",
          f"tc filter add dev {device} {hook} protocol ip u32 match ip dport {CLOSED} 0xffff "
          "action mirred egress redirect dev nowhere")


def tc_ingress_filter(lab):
    _filter_closed_port(lab, "eth0", "ingress")
    return Site("tc", across(lab) + across(lab, port=CLOSED, arrives=False)[:1])


def tc_egress_filter(lab):
    _filter_closed_port(lab, "eth1", "egress")
    return Site("tc", across(lab) + across(lab, port=CLOSED, arrives=False)[:1])


def tcx_ingress_program(lab, device="eth0", hook=TCX_INGRESS):
    attach_tcx(lab.router, device, hook)
    return Site("tc", across(lab) + across(lab, size=1000, arrives=False)[:1])


def tcx_egress_program(lab):
    return tcx_ingress_program(lab, "eth1", TCX_EGRESS)


def ipvs_director(lab):
    """It balances by NAT, so the server's answers have to pass its forward hook."""
    shell(lab.router, *(f"ipvsadm -A -{protocol} 10.0.1.1:{OPEN} -s rr; "
                        f"ipvsadm -a -{protocol} 10.0.1.1:{OPEN} -r 10.0.2.2 -m"
                        for protocol in "tu"))
    return Site("firewall", [Flow(lab.source, lab.ingress.ipv4, lab.sink)])


def stateful_host(lab):
    """Only an input chain, but its connection tracking reassembles what is in transit."""
    lab.router.run("nft", "table inet host { chain input { type filter hook input priority 0; "
                   "ct state established,related accept; }; }")
    for port in lab.links[1]:
        port.host.ip(f"link set {port.name} mtu 1492")
    for route in ("0.0.0.0/0 via 10.0.1.1", "::/0 via fd00:1::1"):
        lab.source.ip(f"route replace {route} mtu {1492 if ':' in route else 1500}")
    lab.source.sysctl("net.ipv4.ip_no_pmtu_disc", 1)
    return Site("firewall", across(lab) + across(lab, size=1800))


def passthru_container(lab):
    """Its macvlan has the port's MAC address, and the router's namespace shows no sign of it."""
    container = lab.add_host("container")
    lab.router.ip("route add default via 10.0.2.2", "link add inside link eth0 netns "
                  f"{container.namespace} type macvlan mode passthru")
    container.ip("address add 10.0.1.9/24 dev inside", "link set inside up")
    return Site("stacked", [Flow(lab.source, "10.0.1.9", container)])


def voice_server(lab):
    lab.router.sysctl("net.ipv4.ip_forward", 0)
    lab.router.sysctl("net.ipv6.conf.all.forwarding", 0)
    return Site("local", [Flow(lab.source, lab.ingress.ipv4, lab.router),
                          Flow(lab.source, lab.ingress.ipv6, lab.router),
                          *across(lab, arrives=False)], "eth0", ports=["eth0"])


def transparent_bridge(lab):
    lab.router.sysctl("net.ipv4.ip_forward", 0)
    lab.router.ip("link add br0 type bridge", "link set br0 up", *(
        command for name in ("eth0", "eth1")
        for command in (f"address flush dev {name}", f"link set {name} master br0")))
    lab.sink.ip("address add 10.0.1.9/24 dev eth0")
    return Site("bridge", [Flow(lab.source, "10.0.1.9", lab.sink)], "br0")


def bond(lab):
    enslave(lab, lab.ingress, "bond", "bond0", "mode active-backup")
    return Site("bond", across(lab), "bond0,eth1")


def _route_through(lab, device):
    for end, host in enumerate((lab.router, lab.source), 1):
        host.ip(f"address add 10.7.0.{end}/24 dev {device}", f"link set {device} up")
    lab.source.ip(f"route add 10.0.2.0/24 via 10.7.0.1 dev {device}")
    return across(lab)[:1]


def vxlan_endpoint(lab):
    for port, peer in ((lab.ingress, lab.source_port), (lab.source_port, lab.ingress)):
        port.host.ip("link add vx0 mtu 1450 type vxlan id 9 dstport 4789 tos inherit "
                     f"remote {peer.ipv4}")
    return Site("local", _route_through(lab, "vx0"))


def wireguard_endpoint(lab):
    """WireGuard hides the DSCP, so the whole tunnel is RT."""
    keys = [lab.router.run("wg", "genkey").stdout for _ in "ab"]
    for key, other, port, peer in zip(keys, keys[::-1], (lab.ingress, lab.source_port),
                                      (lab.source_port, lab.ingress)):
        port.host.ip("link add wg0 type wireguard")
        port.host.run("wg", "set", "wg0", "listen-port", 51820, "private-key", "/proc/self/fd/0",
                      "peer", port.host.run("wg", "pubkey", input=other).stdout.strip(),
                      "endpoint", f"{peer.ipv4}:51820", "allowed-ips", "0.0.0.0/0", input=key)
    return Site("local", _route_through(lab, "wg0"), rt_rule="{proto: udp, port: 51820}")


def pppoe(lab):
    """A session that both ends take for granted, so that no pppd is needed."""
    af_pppox, get_channel, attach_channel = 24, 0x80047437, 0x40047438
    new_unit, connect = 0xc004743e, 0x4004743a  # <linux/ppp-ioctl.h>
    for port, peer in ((lab.ingress, lab.source_port), (lab.source_port, lab.ingress)):
        session = lab.keep(port.host.socket(af_pppox, socket.SOCK_STREAM))
        address = struct.pack("=HIH6s16s", af_pppox, 0, socket.htons(1),
                              bytes.fromhex(peer.mac.replace(":", "")), b"eth0")
        assert ctypes.CDLL(None).connect(session.fileno(), address, len(address)) == 0
        with port.host.entered():
            channel, unit = (lab.keep(open("/dev/ppp", "r+b", buffering=0)) for _ in "ab")
            fcntl.ioctl(channel, attach_channel, fcntl.ioctl(session, get_channel, bytes(4)))
            fcntl.ioctl(channel, connect, fcntl.ioctl(unit, new_unit, struct.pack("i", -1)))
        port.host.ip("link set ppp0 mtu 1492")
    return Site("encapsulation", _route_through(lab, "ppp0"))


def multicast_listener(lab):
    return Site("multicast", [Flow(lab.source, lab.ingress.ipv4, lab.router),
                              Flow(lab.source, GROUP, lab.router)])


def jumbo_frames(lab):
    for link in lab.links:
        for port in link:
            port.host.ip(f"link set {port.name} mtu 9000")
    return Site("length", across(lab, size=8000))


ANYWHERE = (branch_gateway, edge_with_acls, docker_host, policy_by_source, policy_by_mark, vrrp,
            htb, tbf, tc_ingress_filter, tc_egress_filter, voice_server, transparent_bridge,
            vxlan_endpoint, multicast_listener, jumbo_frames, stateful_host, passthru_container)
# These need modules that a kernel may lack, or Linux 6.6.
IN_THE_GUEST = (flowtable_gateway, vrf, ipsec, vlan, cake, tcx_ingress_program, tcx_egress_program,
                bond, wireguard_endpoint, pppoe, ipvs_director)
