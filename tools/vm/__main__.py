"""Boots the guest once, runs tests/vm/ in it, and ends with `N passed, N failed`."""

import argparse
import platform
import signal
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

from . import image, kernel, machine

# The tests' marker, and the seconds after which the guest counts as hung.
SETS = {"short": ("short", 400), "full": ("", 1500)}
PYTEST = ["python3", "-m", "pytest", "tests/vm", "-v", "--tb=short", "-p", "no:cacheprovider",
          "-p", "pytest_timeout", "--color=no"]
LOG_LINES_SHOWN = 25


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python3 -m vm", description=__doc__)
    parser.add_argument("--program", type=Path, required=True, help="the daemon under test")
    parser.add_argument("--directory", type=Path, required=True, help="for the kernel and logs")
    parser.add_argument("--set", choices=SETS, default="full")
    parser.add_argument("--package", help="the kernel package; Debian 12's current by default")
    parser.add_argument("pytest_arguments", nargs="*")
    return parser.parse_args()


def run_guest(arguments: argparse.Namespace, results: Path) -> None:
    marker, timeout = SETS[arguments.set]
    unpacked = kernel.fetch(results.parent, arguments.package)
    initramfs = results.parent / "initramfs"
    image.compile_bytecode(results, PYTEST)
    image.build(initramfs, unpacked, arguments.program,
                [*PYTEST, "--junitxml=/results/junit.xml", "-m", marker,
                 *arguments.pytest_arguments])
    print(f"Booting {unpacked.name}", flush=True)
    machine.run(unpacked / "vmlinux", initramfs, results, timeout)


def count_results(report: Path) -> tuple[int, int]:
    """Passed and failed. The guest has all that the tests need, so a skipped one has failed."""
    cases = list(ElementTree.parse(report).iter("testcase"))
    failed = sum(any(part.tag in ("failure", "error", "skipped") for part in case)
                 for case in cases)
    return len(cases) - failed, failed


def show_logs(results: Path) -> None:
    for log in sorted(results.glob("*.log")):
        lines = log.read_text(errors="replace").splitlines()[-LOG_LINES_SHOWN:]
        print(f"The end of {log}:", *lines, sep="\n    ")


def main() -> int:
    arguments = parse_arguments()
    if platform.machine() != "x86_64":
        sys.exit("The guest runs this machine's own programs, so it needs an x86-64 host.")
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # unwinding ends QEMU
    results = arguments.directory.resolve() / "results"
    results.mkdir(parents=True, exist_ok=True)
    for stale in results.glob("*.*"):
        stale.unlink()

    passed, failed = 0, 1
    try:
        run_guest(arguments, results)
        passed, failed = count_results(results / "junit.xml")
        if not passed and not failed:
            print("No test ran.")
            failed = 1
    except subprocess.TimeoutExpired as error:
        print(f"\nThe guest still ran after {error.timeout:.0f} s.")
        show_logs(results)
    except KeyboardInterrupt:
        print("\nInterrupted.")
    except (kernel.KernelError, subprocess.CalledProcessError, OSError,
            ElementTree.ParseError) as error:
        print(f"\nThe tests did not finish: {error}")
        show_logs(results)
    print(f"{passed} passed, {failed} failed")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
