"""Fetches one of Debian's kernels and keeps what the guest needs."""

import lzma
import re
import shutil
import struct
import subprocess
import tempfile
from pathlib import Path

from .packages import KERNEL_SUITE, Archive, PackageError

META_PACKAGE = "linux-image-amd64"
# The newest guest keeps to one series, so that no new kernel changes a test's result unasked.
# Debian's archive holds only the last few of a series' point releases, so those are not pinned.
NEWEST_SERIES = "7.3"

# The guest loads these on demand, as a real host would. What they depend on is added.
MODULES = ("virtio_pci", "9p", "9pnet_virtio", "virtio_net", "e1000", "igb", "veth",
           "tun", "sch_ingress", "cls_u32", "act_mirred",
           "8021q", "vrf", "bonding", "ip_gre", "ipip",
           "nf_tables", "nft_dup_netdev", "nft_ct", "nft_chain_nat", "nft_nat", "nft_masq",
           "nft_flow_offload", "nf_flow_table_inet", "bridge", "sch_cake", "wireguard", "pppoe",
           "ip_vs", "ip_vs_rr", "macvlan", "ifb", "nft_limit",
           "xfrm_user", "esp4", "gcm", "ctr", "ghash_generic", "aes_generic", "aes", "seqiv",
           "drbg", "jitterentropy_rng", "sha512_generic", "crc32c_generic")

# Fields of a bzImage's header: Documentation/x86/boot.rst.
SETUP_SECTORS_AT = 0x1f1
PAYLOAD_AT = 0x248
SECTOR_SIZE = 512


def current_package(archive: Archive, backports: bool) -> str:
    series = NEWEST_SERIES if backports else "6.1"
    names = archive.names("linux-image-") if backports else archive.dependencies(META_PACKAGE)
    pattern = rf"linux-image-{re.escape(series)}[-.+0-9]*(deb\d+[-.0-9]*)?-amd64"
    if found := [name for name in names if re.fullmatch(pattern, name)]:
        return max(found, key=lambda name: [int(part) for part in re.findall(r"\d+", name)])
    raise PackageError(f"apt knows no Linux {series}. On Debian 12 run `apt-get update`. If "
                       f"{KERNEL_SUITE} has moved on, raise NEWEST_SERIES in {__file__}; "
                       "or name a package with VM_KERNEL=")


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
    files = {path.name.split(".")[0].replace("-", "_"): path for path in source.rglob("*.ko*")}
    wanted = list(MODULES)
    target.mkdir(parents=True)
    while wanted:
        if path := files.pop(wanted.pop(), None):
            code = lzma.decompress(path.read_bytes()) if path.suffix == ".xz" else path.read_bytes()
            (target / path.name.removesuffix(".xz")).write_bytes(code)
            needs = re.search(rb"\0depends=([^\0]*)", code)
            wanted += needs[1].decode().replace("-", "_").split(",") if needs else []


def _unpack(archive: Archive, package: str, scratch: Path) -> Path:
    contents, kept = scratch / "contents", scratch / "kept"
    release = package.removeprefix("linux-image-")
    # Newer kernels come in parts.
    parts = {f"linux-binary-{release}", f"linux-modules-{release}"}
    archive.unpack(sorted(parts.intersection(archive.dependencies(package))) or [package], contents)
    image = next(contents.rglob("vmlinuz*"), None)
    if not image:
        raise PackageError(f"{package} holds no kernel; name a linux-image-VERSION package")
    release = next(contents.glob("**/lib/modules/*")).name
    _copy_modules(contents, kept / "lib/modules" / release)
    subprocess.run(["busybox", "depmod", "-b", kept, release], check=True)
    (kept / "vmlinux").write_bytes(_decompress(image.read_bytes()))
    (kept / "wanted").write_text(" ".join(MODULES))
    return kept


def fetch(archive: Archive, package: str, directory: Path) -> Path:
    """Return a directory with vmlinux and lib/modules/. Only the first call downloads."""
    kernel = directory / package
    if (kernel / "wanted").exists() and (kernel / "wanted").read_text() == " ".join(MODULES):
        return kernel

    print(f"Fetching {package} into {directory}", flush=True)
    with tempfile.TemporaryDirectory(dir=directory) as name:
        kept = _unpack(archive, package, Path(name))
        shutil.rmtree(kernel, ignore_errors=True)
        kept.rename(kernel)
    return kernel
