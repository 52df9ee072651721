"""The guest's NICs, which the host builds and the tests use.

Each driver has two cables, numbered like the lab's subnets, with a NIC at either end.
A cable is a QEMU hub that nothing else is plugged into.
"""

from dataclasses import dataclass

# By the kernel's driver. A hub passes no offload header, so virtio-net offers no guest offloads,
# which is how native XDP needs it.
MODELS = {"virtio_net": "virtio-net-pci", "e1000": "e1000"}

# The guest writes "NAME on" or "NAME off" here to plug a NIC's cable in or pull it out.
CABLE_PORT = "/dev/ttyS2"


@dataclass(frozen=True)
class Nic:
    driver: str
    subnet: int
    end: int  # 1 is the router's

    @property
    def name(self) -> str:
        return f"{self.driver}-{self.subnet}-{self.end}"

    @property
    def mac(self) -> str:
        return f"02:00:00:00:{self.subnet:02x}:{self.end:02x}"


NICS = [Nic(driver, subnet, end) for driver in MODELS for subnet in (1, 2) for end in (1, 2)]
