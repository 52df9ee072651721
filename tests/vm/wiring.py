"""The lab's topology, with the guest's emulated NICs or two real ports in place of veth pairs."""

import json
import os
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from lab import Lab, Port, wait_for
from lab.host import run_command
from vm.hardware import CABLE_PORT, MODELS, Nic

RULES = Path(__file__).with_name("classes.yaml")


@dataclass(frozen=True)
class Kind:
    """What a lab is built from."""

    model: str
    queues: int = 0  # that the router's ports are set to; 0: as the driver likes
    zero_copy: bool = False


KINDS = {
    "virtio_net": Kind("virtio_net"),
    "e1000": Kind("e1000"),
    "e1000_smp": Kind("e1000"),  # in the guest with two CPUs
    "igb": Kind("igb", 1, zero_copy=True),
    "igb_mq": Kind("igb", 4, zero_copy=True),
    "virtio_zc": Kind("virtio_dma", zero_copy=True),
    "virtio_zc_mq": Kind("virtio_dma_mq", zero_copy=True),
}
ZERO_COPY = tuple(name for name, kind in KINDS.items() if kind.zero_copy)


def free_links():
    return json.loads(run_command("ip", "-json", "link").stdout)


def interface_name(nic):
    return next(link["ifname"] for link in free_links() if link["address"] == nic.mac)


def wait_until_up(*ports):
    for port in ports:
        wait_for(lambda: "state UP" in (shown := port.host.ip(f"address show dev {port.name}"))
                 and "inet6 fe80:" in shown and "tentative" not in shown,
                 f"{port.name} of {port.host.namespace} to come up", timeout=30)


class BorrowingLab(Lab):
    """Takes interfaces out of the machine's own namespace, and puts them back as they were."""

    zero_copy = None  # not known

    def __enter__(self):
        super().__enter__()
        try:
            wait_until_up(*self.ports)
        except BaseException:
            self.close()
            raise
        return self

    @property
    def ports(self):
        return [port for link in self.links for port in link]

    def _borrow_link(self, ends):
        """`ends` has a host, the name there and the interface's own name for either end."""
        subnet = len(self.links) + 1
        near, far = (self._borrow_port(Port(host, name, f"02:00:00:00:{subnet:02x}:{end:02x}",
                                            f"10.0.{subnet}.{end}", f"fd00:{subnet}::{end}"), found)
                     for end, (host, name, found) in enumerate(ends, 1))
        far.host.ip(f"route add default via {near.ipv4}", f"route add default via {near.ipv6}")
        self.links.append((near, far))
        return near, far

    def _borrow_port(self, port, found):
        host, name = port.host, port.name
        link = json.loads(run_command("ip", "-json", "link", "show", "dev", found).stdout)[0]
        run_command("ip", "link", "set", "dev", found, "down")
        run_command("ip", "link", "set", "dev", found, "netns", host.namespace, "name", name)
        self._cleanup.callback(self._return_port, port, link)
        host.sysctl(f"net.ipv6.conf.{name}.keep_addr_on_down", 1)
        host.ip(f"link set {name} address {port.mac} mtu 1500",
                f"address add {port.ipv4}/24 dev {name}",
                f"address add {port.ipv6}/64 dev {name} nodad", f"link set {name} up")
        return port

    @staticmethod
    def _return_port(port, link):
        port.host.kill_processes()
        port.host.ip(f"link set {port.name} down",
                     f"link set {port.name} address {link['address']} mtu {link['mtu']} "
                     f"promisc {'on' if 'PROMISC' in link['flags'] else 'off'}",
                     f"link set {port.name} netns {os.getpid()} name {link['ifname']}")
        if "UP" in link["flags"]:
            run_command("ip", "link", "set", "dev", link["ifname"], "up")


class CabledLab(BorrowingLab):
    """Two real ports make the source's link. The sink's is a veth pair."""

    def __init__(self, names):
        super().__init__()
        self._names = names

    def add_link(self, gateway, gateway_name, host, host_name="eth0"):
        if self.links:
            return super().add_link(gateway, gateway_name, host, host_name)
        return self._borrow_link(zip((gateway, host), (gateway_name, host_name), self._names))


class NicLab(BorrowingLab):
    """The source's and the sink's links have NICs of one model. Any further link is a veth pair."""

    def __init__(self, kind):
        super().__init__()
        self.kind = KINDS[kind]
        self.driver = MODELS[self.kind.model].driver
        self.zero_copy = self.kind.zero_copy
        self._nics = {}

    def add_link(self, gateway, gateway_name, host, host_name="eth0"):
        if len(self.links) >= 2:
            return super().add_link(gateway, gateway_name, host, host_name)
        nics = [Nic(self.kind.model, len(self.links) + 1, end) for end in (1, 2)]
        names = [interface_name(nic) for nic in nics]
        if self.kind.queues:
            run_command("ethtool", "-L", names[0], "combined", self.kind.queues)
        link = self._borrow_link(zip((gateway, host), (gateway_name, host_name), names))
        self._nics.update(zip(link, nics))
        return link

    @contextmanager
    def unplugged(self, port):
        """QEMU takes the carrier away, and the driver learns of it from the NIC."""
        Path(CABLE_PORT).write_text(f"{self._nics[port].name} off\n")
        try:
            wait_for(lambda: "NO-CARRIER" in port.host.ip(f"link show dev {port.name}"),
                     f"{port.name} to lose its carrier")
            yield
        finally:
            Path(CABLE_PORT).write_text(f"{self._nics[port].name} on\n")
            wait_until_up(port)


def add_vlan(link, number, undo, options=""):
    """Add VLAN V to both ends of link S, as 10.S.V.0/24 and fd00:S:V::/64.

    The host sends through it whatever comes from its address there. Return the host's port.
    """
    subnet = link[0].ipv4.split(".")[2]
    near, far = (Port(port.host, f"{port.name}.{number}", port.mac, f"10.{subnet}.{number}.{end}",
                      f"fd00:{subnet}:{number}::{end}") for end, port in enumerate(link, 1))
    for port, parent in zip((near, far), link):
        undo(port.host.run, "ip", "link", "delete", port.name, check=False)
        port.host.ip(f"link add {port.name} link {parent.name} type vlan id {number} {options}",
                     f"address add {port.ipv4}/24 dev {port.name}",
                     f"address add {port.ipv6}/64 dev {port.name} nodad",
                     f"link set {port.name} up")
    for own, gateway in ((far.ipv4, near.ipv4), (far.ipv6, near.ipv6)):
        family = "-6" if ":" in own else "-4"
        undo(far.host.run, "ip", family, "rule", "delete", "from", own)
        far.host.run("ip", family, "rule", "add", "from", own, "table", number)
        far.host.ip(f"route add default via {gateway} dev {far.name} table {number}")
    return far
