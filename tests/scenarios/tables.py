"""Comparing the daemon's routes with the kernel's."""

import re
from contextlib import suppress

from lab import wait_for
from lab.routes import kernel_routes


def hops(answer):
    """In no order: IPv6 lists first whichever hop it has just chosen."""
    return sorted(re.findall(r"(?:via \S+ )?dev \S+", answer))


def has_no_carrier(host, answer):
    return all("LOWER_UP" not in host.ip(f"link show {hop.split()[-1]}") for hop in hops(answer))


def differences(router, addresses, may_be_left):
    lines = router.command("route", "get", "-", input="\n".join(addresses)).stdout.splitlines()
    assert [line.split()[0] for line in lines] == list(addresses)
    return [f"{ours}, but the kernel says {theirs}" for address, ours, theirs
            in zip(addresses, lines, kernel_routes(router.host, addresses))
            if hops(ours) != hops(theirs) and not (ours.endswith(" kernel") and (
                address in may_be_left or has_no_carrier(router.host, theirs)))]


def assert_same_routes(router, addresses, may_be_left=(), history=()):
    """The daemon may leave to the kernel only `may_be_left`, and links without carrier."""
    with suppress(TimeoutError):
        wait_for(lambda: not differences(router, addresses, may_be_left))
        return
    wrong = differences(router, addresses, may_be_left)[:5]
    family = "-6" if any(":" in line.split()[0] for line in wrong) else "-4"
    raise AssertionError("\n".join([*wrong, "after:", *history[-12:], "the kernel has:",
                                    router.host.run("ip", family, "route").stdout[:4000]]))
