"""The topology.

    source eth0 ------------ eth0 router eth1 ------------ eth0 sink
    10.0.1.2/24       10.0.1.1/24        10.0.2.1/24       10.0.2.2/24
    fd00:1::2/64      fd00:1::1/64       fd00:2::1/64      fd00:2::2/64

End E of subnet S has the MAC address 02:00:00:00:S:E.
"""

import os
import re
import secrets
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import ContextManager, Iterator, TypeVar

from .host import Host, run_command
from .signals import stop_signals_deferred, unwind_on_stop_signals
from .waiting import wait_for

# Linux reports a veth's carrier up to a second late if both ends have the same index.
# So we number them, above whatever a test adds by itself.
FIRST_INDEX = 100
TENTATIVE = 0x40  # <linux/if_addr.h>

T = TypeVar("T")


def kernel_release() -> tuple[int, ...]:
    return tuple(map(int, re.findall(r"\d+", os.uname().release)[:2]))


@dataclass(frozen=True)
class Port:
    """One end of a link."""

    host: Host
    name: str
    mac: str
    ipv4: str
    ipv6: str


class Lab:
    """Raised on entry. On exit, also by Ctrl-C or SIGTERM, its processes and namespaces go.

    Neighbours are unresolved until pin_neighbours(). Offloads are veth's defaults, except before
    Linux 6.8, where XDP cannot see them and the router would leave everything to the kernel.
    """

    source: Host
    router: Host
    sink: Host
    source_port: Port
    ingress: Port  # the router's eth0
    egress: Port  # the router's eth1
    sink_port: Port

    def __init__(self, queues: int = 1) -> None:
        self.name = f"llr-{os.getpid()}-{secrets.token_hex(3)}"
        self.queues = queues
        self.links: list[tuple[Port, Port]] = []
        self._cleanup = ExitStack()
        self._hides_offloads = kernel_release() < (6, 8)

    def __enter__(self) -> "Lab":
        if os.geteuid():
            raise PermissionError("the lab makes network namespaces; run this with sudo")
        unwind_on_stop_signals()
        try:
            self.router = self.add_host("router", forwarding=True)
            self.source = self.add_host("source")
            self.sink = self.add_host("sink")
            self.ingress, self.source_port = self.add_link(self.router, "eth0", self.source)
            self.egress, self.sink_port = self.add_link(self.router, "eth1", self.sink)
        except BaseException:
            self.close()
            raise
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        with stop_signals_deferred():
            self._cleanup.close()

    def keep(self, resource: ContextManager[T]) -> T:
        """Hold a socket or a file open for as long as the lab stands."""
        return self._cleanup.enter_context(resource)

    def add_host(self, role: str, forwarding: bool = False) -> Host:
        host = Host(f"{self.name}-{role}")
        with stop_signals_deferred():
            run_command("ip", "netns", "add", host.namespace)
            self._cleanup.callback(run_command, "ip", "netns", "delete", host.namespace)
            self._cleanup.callback(host.kill_processes)
        # A new namespace inherits the machine's IPv4 settings, so state those that matter.
        for scope in ("all", "default"):
            host.sysctl(f"net.ipv4.conf.{scope}.rp_filter", 0)
            host.sysctl(f"net.ipv4.conf.{scope}.forwarding", int(forwarding))
            host.sysctl(f"net.ipv6.conf.{scope}.forwarding", int(forwarding))
            host.sysctl(f"net.ipv6.conf.{scope}.accept_dad", 0)
            host.sysctl(f"net.ipv6.conf.{scope}.router_solicitations", 0)
            # Or a new link's reports come up to a second later, from a timer on any CPU.
            host.sysctl(f"net.ipv6.conf.{scope}.mldv2_unsolicited_report_interval", 1)
        host.ip("link set lo up")
        return host

    def add_link(self, gateway: Host, gateway_name: str, host: Host, host_name: str = "eth0",
                 queues: int = 0, default_route: bool = True) -> tuple[Port, Port]:
        """Join two hosts by the next subnet N: 10.0.N.0/24 and fd00:N::/64, from N = 3.

        The gateway is .1 and the host .2. Return their ports, in that order.
        """
        subnet = len(self.links) + 1
        count = queues or self.queues
        near, far = (Port(owner, name, f"02:00:00:00:{subnet:02x}:{end:02x}",
                          f"10.0.{subnet}.{end}", f"fd00:{subnet}::{end}")
                     for end, owner, name in ((1, gateway, gateway_name), (2, host, host_name)))
        ends = [f"name {port.name} index {FIRST_INDEX + 2 * subnet + end} address {port.mac} "
                f"numtxqueues {count} numrxqueues {count}" for end, port in enumerate((near, far))]
        routes = [f"route add default via {address} dev {far.name}"
                  for address in (near.ipv4, near.ipv6) if default_route]
        gateway.ip(f"link add {ends[0]} type veth peer {ends[1]} netns {host.namespace}",
                   *_bring_up(near))
        host.ip(*_bring_up(far), *routes)
        self.links.append((near, far))
        if self._hides_offloads:
            host.run("ethtool", "-K", far.name, "tx", "off", "txvlan", "off")
        for port in (near, far):
            wait_for(lambda: _is_ready(port), f"{port.name} of {port.host.namespace} to come up")
        return near, far

    def pin_neighbours(self) -> None:
        """Make both ends of every link permanent neighbours, so that no packet waits for ARP."""
        for near, far in self.links:
            for port, peer in ((near, far), (far, near)):
                port.host.ip(*(f"neigh replace {address} lladdr {peer.mac} dev {port.name} "
                               "nud permanent" for address in (peer.ipv4, peer.ipv6)))


@contextmanager
def raised_host(role: str) -> Iterator[Host]:
    """A namespace alone, with no link."""
    lab = Lab()
    try:
        yield lab.add_host(role)
    finally:
        lab.close()


def _bring_up(port: Port) -> list[str]:
    return [f"address add {port.ipv4}/24 dev {port.name}",
            f"address add {port.ipv6}/64 dev {port.name} nodad",
            f"link set {port.name} up"]


def _is_ready(port: Port) -> bool:
    """The link-local address is the last thing that a new link gets."""
    with port.host.entered():
        rows = map(str.split, Path("/proc/thread-self/net/if_inet6").read_text().splitlines())
    return any(name == port.name and address.startswith("fe80") and not int(flags, 16) & TENTATIVE
               for address, _, _, _, flags, name in rows)
