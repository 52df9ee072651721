"""QEMU, without KVM, in a network namespace that leads nowhere."""

import json
import socket
import subprocess
import tempfile
import threading
from contextlib import suppress
from pathlib import Path

from lab import Host
from lab.network import raised_host

from .hardware import MODELS, Guest, Nic
from .image import PROJECT
from .packages import QEMU_SUITE, Archive

QEMU = "qemu-system-x86_64"
QEMU_PACKAGES = [f"{name}/{QEMU_SUITE}" for name in (
    "qemu-system-x86", "qemu-system-common", "qemu-system-data", "seabios")]

# Most of these spare emulation work. With `norandmaps` QEMU translates each program only once.
KERNEL_ARGUMENTS = ("console=ttyS0 loglevel=5 panic=-1 oops=panic norandmaps mitigations=off "
                    "cryptomgr.notests rodata=off init_on_alloc=0 no_timer_check tsc=reliable")
TAP_QUEUE_LENGTH = 10_000  # frames; as many as QEMU queues behind a hub


def fetch_qemu(archive: Archive, directory: Path) -> list[str]:
    """The command for the QEMU of Debian's backports. Only the first call downloads."""
    root = directory / "qemu"
    if not root.exists():
        print(f"Fetching QEMU from {QEMU_SUITE} into {root}", flush=True)
        with tempfile.TemporaryDirectory(dir=directory) as name:
            packages = QEMU_PACKAGES + archive.missing_libraries(QEMU_PACKAGES)
            archive.unpack(packages, Path(name, "qemu"))
            Path(name, "qemu").rename(root)
    libraries = ":".join(f"{root}/{folder}/x86_64-linux-gnu" for folder in ("usr/lib", "lib"))
    return ["env", f"LD_LIBRARY_PATH={libraries}", f"{root}/usr/bin/{QEMU}",
            "-L", f"{root}/usr/share/qemu", "-L", f"{root}/usr/share/seabios"]


def _escape(path: Path) -> str:
    return str(path).replace(",", ",,")


def _shares(results: Path) -> list[str]:
    shares = (("usr", Path("/usr"), "on"), ("project", PROJECT, "on"), ("results", results, "off"))
    return [word for tag, path, read_only in shares for word in (
        "-virtfs", f"local,path={_escape(path)},mount_tag={tag},readonly={read_only},"
                   "security_model=none,multidevs=remap")]


def _tap(nic: Nic, end: int) -> str:
    return f"tap{list(MODELS).index(nic.model)}-{nic.subnet}-{end}"


def _lay_tap_cables(host: Host, guest: Guest) -> None:
    """What one TAP receives leaves by the other, whatever its addresses."""
    nics = [nic for nic in guest.nics if MODELS[nic.model].tap_queues]
    host.sysctl("net.ipv6.conf.default.disable_ipv6", 1)
    for nic in nics:
        host.ip(f"tuntap add {_tap(nic, nic.end)} mode tap multi_queue",
                f"link set {_tap(nic, nic.end)} txqueuelen {TAP_QUEUE_LENGTH} mtu 9216 up")
    for nic in nics:
        own, other = _tap(nic, nic.end), _tap(nic, 3 - nic.end)
        host.run("tc", "-batch", "-", input=(
            f"qdisc replace dev {own} root noqueue\nqdisc add dev {own} ingress\n"
            f"filter add dev {own} ingress u32 match u32 0 0 "
            f"action mirred egress redirect dev {other}\n"))


def _nics(guest: Guest) -> list[str]:
    words = []
    for index, nic in enumerate(guest.nics):
        model = MODELS[nic.model]
        cable = (f"tap,ifname={_tap(nic, nic.end)},queues={model.tap_queues},vnet_hdr=off,"
                 "script=no,downscript=no" if model.tap_queues else f"hubport,hubid={index // 2}")
        device = f"{model.device},id={nic.name},netdev=cable-{nic.name},mac={nic.mac},romfile="
        if model.driver == "igb":  # on a shared bus, its virtual functions would collide
            words += ["-device", f"pcie-root-port,id=port-{nic.name},chassis={index}"]
            device += f",bus=port-{nic.name}"
        words += ["-netdev", f"{cable},id=cable-{nic.name}", "-device", device]
    return words


def _work_cables(guest: Guest, requests: socket.socket, monitor: socket.socket) -> None:
    """Pull and plug cables for the guest, which gets no other use of the monitor."""
    names = {nic.name for nic in guest.nics}
    with suppress(OSError), requests.makefile(errors="replace") as lines:
        monitor.sendall(b'{"execute": "qmp_capabilities"}')
        for line in lines:
            name, _, state = line.strip().partition(" ")
            if name in names:
                request = {"execute": "set_link", "arguments": {"name": name, "up": state == "on"}}
                monitor.sendall(json.dumps(request).encode())


def run(qemu: list[str], guest: Guest, kernel: Path, image: Path, results: Path,
        timeout: float) -> None:
    """Boot, and return once the guest is off. Its job writes to our standard output.

    The kernel's messages go to console.log in `results`, and QEMU's own to qemu.log.
    """
    requests, guest_end = socket.socketpair()
    monitor, qemu_end = socket.socketpair()
    argv = [*qemu, "-nodefaults", "-no-user-config", "-no-reboot", "-display", "none",
            "-machine", "q35" if guest.backports else "pc", "-accel", "tcg",
            "-cpu", "qemu64,+rdrand", "-smp", str(guest.cpus), "-m", f"{guest.cpus}G",
            "-kernel", str(kernel), "-initrd", str(image), "-append", KERNEL_ARGUMENTS,
            "-chardev", f"file,id=console,path={_escape(results)}/console.log",
            "-chardev", "stdio,id=job,signal=off",
            "-chardev", f"socket,id=cables,fd={guest_end.fileno()}",
            "-chardev", f"socket,id=monitor,fd={qemu_end.fileno()}",
            "-serial", "chardev:console", "-serial", "chardev:job", "-serial", "chardev:cables",
            "-mon", "chardev=monitor,mode=control",
            *_shares(results), *_nics(guest)]
    with requests, guest_end, monitor, qemu_end, (results / "qemu.log").open("wb") as log, \
            raised_host("qemu") as host:
        _lay_tap_cables(host, guest)
        threading.Thread(target=_work_cables, args=(guest, requests, monitor), daemon=True).start()
        with host.entered():
            subprocess.run(argv, stdin=subprocess.DEVNULL, stderr=log, timeout=timeout, check=True,
                           pass_fds=(guest_end.fileno(), qemu_end.fileno()))
