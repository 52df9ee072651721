"""Runs the guest's forwarding checks on two ports of this machine that are cabled to each other.

The first is the router's and the second its neighbour's. Both move into private network
namespaces meanwhile, so they have to be unused.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Optional

from .image import PROJECT
from .results import conclude, count_results


def find_obstacle(port: str) -> Optional[str]:
    shown = subprocess.run(["ip", "-json", "-details", "address", "show", "dev", port],
                           capture_output=True, text=True)
    if shown.returncode:
        return "there is no such interface; `ip link` lists them"
    link = json.loads(shown.stdout)[0]
    if link["link_type"] != "ether":
        return "it is not an Ethernet port"
    if any(address["scope"] != "link" for address in link["addr_info"]):
        return "it has an address, so it may be in use; choose another, or remove the address"
    if upper := next(Path("/sys/class/net", link["ifname"]).glob("upper_*"), None):
        return f"{upper.name.removeprefix('upper_')} uses it; choose another"
    return None


def main() -> int:
    parser = argparse.ArgumentParser(prog="tools/test-nic", description=__doc__)
    parser.add_argument("ports", nargs=2, metavar="PORT")
    parser.add_argument("pytest_arguments", nargs="*", help="after --")
    arguments = parser.parse_intermixed_args()
    if arguments.ports[0] == arguments.ports[1]:
        parser.error("name two different ports")
    if os.geteuid():
        parser.error("this makes network namespaces; run it with sudo")
    for port in arguments.ports:
        if obstacle := find_obstacle(port):
            parser.error(f"{port}: {obstacle}")

    with tempfile.TemporaryDirectory() as directory:
        report = Path(directory, "junit.xml")
        subprocess.run([sys.executable, "-m", "pytest", "tests/vm/test_delivery.py", "-v",
                        "--tb=short", "-p", "no:cacheprovider", f"--junitxml={report}",
                        *arguments.pytest_arguments],
                       cwd=PROJECT, env={**os.environ, "LLR_PORTS": " ".join(arguments.ports)})
        return conclude(*count_results(report) if report.exists() else (0, 1))


if __name__ == "__main__":
    sys.exit(main())
