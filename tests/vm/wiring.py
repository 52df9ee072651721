"""The lab's topology, with the guest's emulated NICs in place of veth pairs."""

from contextlib import contextmanager
from pathlib import Path

from lab import Lab, Port, wait_for
from lab.host import run_command
from vm.hardware import CABLE_PORT, Nic


def _interface_name(nic):
    for path in Path("/sys/class/net").iterdir():
        if ((path / "device/driver").resolve().name == nic.driver
                and (path / "address").read_text().strip() == nic.mac):
            return path.name
    return None


def wait_until_up(*ports):
    for port in ports:
        wait_for(lambda: "state UP" in (shown := port.host.ip(f"address show dev {port.name}"))
                 and "inet6 fe80:" in shown and "tentative" not in shown,
                 f"{port.name} of {port.host.namespace} to come up")


class NicLab(Lab):
    """All four ports have the same driver."""

    def __init__(self, driver):
        super().__init__()
        self.driver = driver
        self._nics = {}

    def __enter__(self):
        super().__enter__()
        wait_until_up(*self._nics)
        return self

    def add_link(self, gateway, gateway_name, host, host_name="eth0"):
        subnet = len(self.links) + 1
        near = self._add_port(gateway, gateway_name, Nic(self.driver, subnet, 1))
        far = self._add_port(host, host_name, Nic(self.driver, subnet, 2))
        host.ip(f"route add default via {near.ipv4}", f"route add default via {near.ipv6}")
        self.links.append((near, far))
        return near, far

    def _add_port(self, host, name, nic):
        port = Port(host, name, nic.mac, f"10.0.{nic.subnet}.{nic.end}",
                    f"fd00:{nic.subnet}::{nic.end}")
        found = wait_for(lambda: _interface_name(nic), f"{nic.name} to be free")
        run_command("ip", "link", "set", found, "netns", host.namespace, "name", name)
        host.sysctl(f"net.ipv6.conf.{name}.keep_addr_on_down", 1)
        host.ip(f"address add {port.ipv4}/24 dev {name}",
                f"address add {port.ipv6}/64 dev {name} nodad", f"link set {name} up")
        self._nics[port] = nic
        return port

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
