"""QEMU, without KVM and without any way to the host's network."""

import json
import socket
import subprocess
import threading
from contextlib import suppress
from pathlib import Path

from .hardware import MODELS, NICS
from .image import PROJECT

# Most of these spare emulation work. With `norandmaps` QEMU translates each program only once.
KERNEL_ARGUMENTS = ("console=ttyS0 loglevel=5 panic=-1 oops=panic norandmaps mitigations=off "
                    "cryptomgr.notests rodata=off init_on_alloc=0 no_timer_check tsc=reliable")


def _escape(path: Path) -> str:
    return str(path).replace(",", ",,")


def _shares(results: Path) -> list[str]:
    shares = (("usr", Path("/usr"), "on"), ("project", PROJECT, "on"), ("results", results, "off"))
    return [word for tag, path, read_only in shares for word in (
        "-virtfs", f"local,path={_escape(path)},mount_tag={tag},readonly={read_only},"
                   "security_model=none,multidevs=remap")]


def _nics() -> list[str]:
    return [word for index, nic in enumerate(NICS) for word in (
        "-netdev", f"hubport,id=hub-{nic.name},hubid={index // 2}",
        "-device", f"{MODELS[nic.driver]},id={nic.name},netdev=hub-{nic.name},mac={nic.mac},"
                   "romfile=")]


def _work_cables(requests: socket.socket, monitor: socket.socket) -> None:
    """Pull and plug cables for the guest, which gets no other use of the monitor."""
    names = {nic.name for nic in NICS}
    with suppress(OSError), requests.makefile(errors="replace") as lines:
        monitor.sendall(b'{"execute": "qmp_capabilities"}')
        for line in lines:
            name, _, state = line.strip().partition(" ")
            if name in names:
                request = {"execute": "set_link", "arguments": {"name": name, "up": state == "on"}}
                monitor.sendall(json.dumps(request).encode())


def run(kernel: Path, image: Path, results: Path, timeout: float) -> None:
    """Boot, and return once the guest is off. Its job writes to our standard output.

    The kernel's messages go to console.log in `results`, and QEMU's own to qemu.log.
    """
    requests, guest_end = socket.socketpair()
    monitor, qemu_end = socket.socketpair()
    argv = ["qemu-system-x86_64", "-nodefaults", "-no-user-config", "-no-reboot",
            "-display", "none", "-accel", "tcg", "-cpu", "qemu64,+rdrand", "-smp", "1", "-m", "1G",
            "-kernel", str(kernel), "-initrd", str(image), "-append", KERNEL_ARGUMENTS,
            "-chardev", f"file,id=console,path={_escape(results)}/console.log",
            "-chardev", "stdio,id=job,signal=off",
            "-chardev", f"socket,id=cables,fd={guest_end.fileno()}",
            "-chardev", f"socket,id=monitor,fd={qemu_end.fileno()}",
            "-serial", "chardev:console", "-serial", "chardev:job", "-serial", "chardev:cables",
            "-mon", "chardev=monitor,mode=control",
            *_shares(results), *_nics()]
    with requests, guest_end, monitor, qemu_end, (results / "qemu.log").open("wb") as log:
        threading.Thread(target=_work_cables, args=(requests, monitor), daemon=True).start()
        subprocess.run(argv, stdin=subprocess.DEVNULL, stderr=log, timeout=timeout, check=True,
                       pass_fds=(guest_end.fileno(), qemu_end.fileno()))
