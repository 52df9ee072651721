"""Fetches Debian's kernel package and keeps what the guest needs. Nothing is installed."""

import lzma
import re
import shutil
import struct
import subprocess
import tempfile
from pathlib import Path
from typing import Optional

META_PACKAGE = "linux-image-amd64"

# The guest loads these on demand, as a real host would. What they depend on is added.
MODULES = ("virtio_pci", "9p", "9pnet_virtio", "virtio_net", "e1000", "veth",
           "tun", "sch_ingress", "cls_u32", "act_mirred",
           "8021q", "vrf", "bonding", "ip_gre", "ipip")

# Fields of a bzImage's header: Documentation/x86/boot.rst.
SETUP_SECTORS_AT = 0x1f1
PAYLOAD_AT = 0x248
SECTOR_SIZE = 512


class KernelError(RuntimeError):
    """The text says what to do about it."""


def _current_package() -> str:
    listing = subprocess.run(["apt-cache", "depends", META_PACKAGE], capture_output=True, text=True)
    found = re.search(r"Depends: (linux-image-6\.1\.\S+)", listing.stdout)
    if not found:
        raise KernelError(f"apt knows no {META_PACKAGE} with Linux 6.1. On Debian 12 run "
                          "`apt-get update`; elsewhere name a package with VM_KERNEL=")
    return found[1]


def _download(package: str, directory: Path) -> Path:
    result = subprocess.run(["apt-get", "download", package], cwd=directory, capture_output=True,
                            text=True)
    if result.returncode:
        raise KernelError(f"cannot download {package}; try `apt-get update`:\n{result.stderr}")
    return next(directory.glob("*.deb"))


def _decompress(image: bytes) -> bytes:
    """The ELF file inside a bzImage. An emulated CPU would take seconds to unpack it."""
    offset, length = struct.unpack_from("<II", image, PAYLOAD_AT)
    start = (image[SETUP_SECTORS_AT] + 1) * SECTOR_SIZE + offset
    try:
        return lzma.LZMADecompressor().decompress(image[start:start + length])
    except lzma.LZMAError:
        return image  # another compressor: it boots all the same


def _copy_modules(source: Path, target: Path) -> None:
    """Those of MODULES that the package lacks are taken to be built in."""
    files = {path.stem.replace("-", "_"): path for path in source.rglob("*.ko")}
    wanted = list(MODULES)
    target.mkdir(parents=True)
    while wanted:
        if path := files.pop(wanted.pop(), None):
            shutil.copy(path, target)
            needs = re.search(rb"\0depends=([^\0]*)", path.read_bytes())
            wanted += needs[1].decode().replace("-", "_").split(",") if needs else []


def _unpack(archive: Path, scratch: Path) -> Path:
    contents, kept = scratch / "contents", scratch / "kept"
    subprocess.run(["dpkg-deb", "--extract", archive, contents], check=True)
    image = next(contents.glob("boot/vmlinuz-*"), None)
    if not image:
        raise KernelError(f"{archive.name} holds no kernel; name a linux-image-VERSION package")
    release = image.name.removeprefix("vmlinuz-")
    _copy_modules(contents, kept / "lib/modules" / release)
    subprocess.run(["busybox", "depmod", "-b", kept, release], check=True)
    (kept / "vmlinux").write_bytes(_decompress(image.read_bytes()))
    (kept / "wanted").write_text(" ".join(MODULES))
    return kept


def fetch(directory: Path, package: Optional[str]) -> Path:
    """Return a directory with vmlinux and lib/modules/. Only the first call needs the network."""
    package = package or _current_package()
    kernel = directory / package
    if (kernel / "wanted").exists() and (kernel / "wanted").read_text() == " ".join(MODULES):
        return kernel

    print(f"Fetching {package} into {directory}", flush=True)
    with tempfile.TemporaryDirectory(dir=directory) as name:
        kept = _unpack(_download(package, Path(name)), Path(name))
        shutil.rmtree(kernel, ignore_errors=True)
        kept.rename(kernel)
    return kernel
