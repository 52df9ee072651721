"""The guests and their NICs, which the host builds and the tests use.

Each model of NIC has two cables, numbered like the lab's subnets, with a NIC at either end.
A cable is a QEMU hub, or a pair of TAP devices, that nothing else is plugged into.
"""

from dataclasses import dataclass

# The guest writes "NAME on" or "NAME off" here to plug a NIC's cable in or pull it out.
CABLE_PORT = "/dev/ttyS2"


@dataclass(frozen=True)
class Model:
    driver: str
    device: str  # QEMU's
    tap_queues: int = 0  # virtio-net has a queue for each of its TAP's, and a hub has one


# No cable passes an offload header, so virtio-net offers no guest offloads, which is how native
# XDP needs it. Its driver has zero-copy only with the platform's DMA.
VIRTIO_DMA = "virtio-net-pci,disable-legacy=on,iommu_platform=on"
MODELS = {
    "virtio_net": Model("virtio_net", "virtio-net-pci"),
    "e1000": Model("e1000", "e1000"),
    "igb": Model("igb", "igb"),
    "virtio_dma": Model("virtio_net", VIRTIO_DMA),
    "virtio_dma_mq": Model("virtio_net", VIRTIO_DMA + ",mq=on,vectors=10", tap_queues=4),
}


@dataclass(frozen=True)
class Nic:
    model: str
    subnet: int
    end: int  # 1 is the router's

    @property
    def cable(self) -> str:
        return f"{self.model}-{self.subnet}"

    @property
    def name(self) -> str:
        return f"{self.cable}-{self.end}"

    @property
    def mac(self) -> str:
        """As it leaves the factory."""
        return f"02:00:00:{list(MODELS).index(self.model) + 1:02x}:{self.subnet:02x}:{self.end:02x}"


@dataclass(frozen=True)
class Guest:
    models: tuple[str, ...]
    cpus: int
    backports: bool  # the kernel and QEMU are Debian's newest, not this machine's release's

    @property
    def nics(self) -> list[Nic]:
        return [Nic(model, subnet, end)
                for model in self.models for subnet in (1, 2) for end in (1, 2)]


GUESTS = {
    "debian12": Guest(("virtio_net", "e1000"), cpus=1, backports=False),
    "newest": Guest(("virtio_net", "e1000", "igb", "virtio_dma", "virtio_dma_mq"), cpus=2,
                    backports=True),
}
