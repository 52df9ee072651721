"""Boots each guest once, runs tests/vm/ in it, and ends with `N passed, N failed`."""

import argparse
import platform
import signal
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

from lab import CommandError

from . import image, kernel, machine
from .hardware import GUESTS
from .packages import Archive, PackageError
from .results import conclude, count_results

# The tests' marker, and the seconds after which the guest counts as hung.
SETS = {"short": ("short", 400), "full": ("", 3600)}
PYTEST = ["python3", "-m", "pytest", "tests/vm", "-v", "--tb=short", "-p", "no:cacheprovider",
          "-p", "pytest_timeout", "--color=no", "--show-capture=no"]
LOG_LINES_SHOWN = 25


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python3 -m vm", description=__doc__)
    parser.add_argument("--program", type=Path, required=True, help="the daemon under test")
    parser.add_argument("--directory", type=Path, required=True, help="for the kernel and logs")
    parser.add_argument("--set", choices=SETS, default="full")
    parser.add_argument("--guest", choices=GUESTS, help="only this one")
    parser.add_argument("--package", help="a kernel package for that guest, or else for debian12")
    parser.add_argument("pytest_arguments", nargs="*")
    return parser.parse_args()


def run_guest(name: str, arguments: argparse.Namespace, results: Path) -> None:
    marker, timeout = SETS[arguments.set]
    guest, directory = GUESTS[name], arguments.directory.resolve()
    archive = Archive(directory / "apt" if guest.backports else None)
    qemu = machine.fetch_qemu(archive, directory) if guest.backports else [machine.QEMU]
    unpacked = kernel.fetch(
        archive, arguments.package or kernel.current_package(archive, guest.backports), directory)
    initramfs = directory / "initramfs"
    image.compile_bytecode(name, results, PYTEST)
    image.build(initramfs, name, unpacked, arguments.program,
                [*PYTEST, "--junitxml=/results/junit.xml", "-m", marker,
                 *arguments.pytest_arguments])
    print(f"Booting {unpacked.name}", flush=True)
    machine.run(qemu, guest, unpacked / "vmlinux", initramfs, results, timeout)


def show_logs(results: Path) -> None:
    for log in sorted(results.glob("*.log")):
        lines = log.read_text(errors="replace").splitlines()[-LOG_LINES_SHOWN:]
        print(f"The end of {log}:", *lines, sep="\n    ")


def try_guest(name: str, arguments: argparse.Namespace) -> tuple[int, int]:
    """Passed and failed."""
    results = arguments.directory.resolve() / "results" / name
    results.mkdir(parents=True, exist_ok=True)
    for stale in results.glob("*.*"):
        stale.unlink()

    try:
        run_guest(name, arguments, results)
        return count_results(results / "junit.xml")
    except subprocess.TimeoutExpired as error:
        print(f"\nThe guest still ran after {error.timeout:.0f} s.")
    except (PackageError, CommandError, subprocess.CalledProcessError, OSError,
            ElementTree.ParseError) as error:
        print(f"\nThe tests did not finish: {error}")
    show_logs(results)
    return 0, 1


def main() -> int:
    arguments = parse_arguments()
    if platform.machine() != "x86_64":
        sys.exit("The guest runs this machine's own programs, so it needs an x86-64 host.")
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # unwinding ends QEMU
    only = arguments.guest or (arguments.package and "debian12")

    try:
        passed, failed = map(sum, zip(*(try_guest(name, arguments)
                                        for name in ([only] if only else GUESTS))))
    except KeyboardInterrupt:
        print("\nInterrupted.")
        passed, failed = 0, 1
    return conclude(passed, failed)


if __name__ == "__main__":
    sys.exit(main())
