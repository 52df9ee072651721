"""A start that fails names the cause and the fix, and leaves nothing behind."""

import os
import re
import shutil
import tempfile
from pathlib import Path

import pytest
from traffic import Sink, tool_path

from .observe import BOTH, assert_forwards, leftovers, link, wait_for_route, wait_for_status

WITHOUT_IPC_LOCK = ("setpriv", "--bounding-set", "-ipc_lock")
EIGHT_MIB = ("prlimit", f"--memlock={8 << 20}")


@pytest.fixture
def refused(lab, binary):
    """refused(*arguments) returns the last line that a failed start wrote."""
    def run(*arguments, prefix=(), program=binary):
        before = leftovers(lab.router)
        result = lab.router.run(*prefix, program, *arguments, check=False, timeout=20)
        assert (result.returncode, result.stdout) == (1, ""), result.stderr
        assert leftovers(lab.router) == before and "Sanitizer" not in result.stderr
        return result.stderr.splitlines()[-1]
    return run


def test_no_privileges(refused, binary):
    with tempfile.TemporaryDirectory() as directory:
        os.chmod(directory, 0o755)
        error = refused(*BOTH, program=shutil.copy(binary, directory),
                        prefix=("setpriv", "--reuid=65534", "--regid=65534", "--clear-groups"))
    assert "CAP_NET_ADMIN" in error and "sudo" in error


def test_no_port_to_serve(refused):
    error = refused("--iface", "eth7,lo")
    assert 'no such interface: "eth7"' in error and "ip link" in error


def test_it_serves_the_ports_that_it_can_and_takes_the_others_later(lab, start, traffic):
    lab.router.ip(f"link set eth1 xdp object {tool_path('peers/pass.bpf.o')} section xdp")
    router = start("--iface", "usb0,eth0,lo,eth1", "--egress-rate", "usb0=10M")
    text = router.command("status").stdout
    for name, cause in ("usb0", "no such interface"), ("lo", "not an Ethernet"), ("eth1", "XDP"):
        assert len(re.findall(f"warning: {name} gets no priority.*{cause}", router.log())) == 1
        assert f"WARNING: {name} gets no priority" in text
    assert_forwards(router, traffic)

    lab.router.ip("link set eth1 xdp off")
    lab.add_link(lab.router, "usb0", lab.add_host("modem"))
    wait_for_status(router, lambda status: [each["name"] for each in status["interfaces"]
                                            if each["path"] == "none"] == ["lo"], "two more ports")
    assert_forwards(router, traffic)


def test_another_xdp_program_is_named(lab, refused):
    """Also without CAP_SYS_ADMIN, which the daemon gives up."""
    Sink(lab.egress, xdp=True)
    name = link(lab.router, "eth1")["xdp"]["prog"]["name"]
    error = refused("--iface", "eth1")
    assert f"eth1 already has an XDP program, {name} (id" in error
    assert "out of --iface" in error and "xdp off" in error


def test_a_second_daemon_leaves_the_first_alone(start, traffic, refused):
    first = start("--iface", "eth0")
    error = refused("--iface", "eth1")
    assert "already running" in error and str(first.pid) in error
    assert_forwards(first, traffic)


def test_memlock_too_low(refused):
    error = refused(*BOTH, prefix=(*WITHOUT_IPC_LOCK, "prlimit", "--memlock=65536"))
    assert "memlock limit of 64 KiB" in error and "ulimit -l" in error


@pytest.mark.queues(16)
def test_frames_are_locked_once_however_many_queues_there_are(start, traffic):
    router = start("--iface", "eth0", "--cpus", 1, "--ring-size", 64, "--policy", "sq",
                   prefix=(*WITHOUT_IPC_LOCK, *EIGHT_MIB))

    frames = router.status()["workers"][0]["frames"]
    assert frames["total"] * frames["size"] > 4 << 20  # so that twice would be too much
    assert_forwards(router, traffic, count=64)  # what the ring holds while the worker wakes
    assert router.status()["egresses"][0]["xdp_sockets"] == 1


@pytest.mark.queues(2)
def test_modes_that_the_driver_lacks(lab, refused):
    assert "--zero-copy auto" in refused(*BOTH, "--zero-copy", "on")
    lab.router.run("ethtool", "-L", "eth1", "rx", 1)  # fewer than its peer sends on
    assert "--xdp-mode auto" in refused(*BOTH, "--xdp-mode", "native")


def test_a_cpu_that_the_machine_lacks(lab, binary):
    result = lab.router.run(binary, *BOTH, "--cpus", os.cpu_count() + 100, check=False)
    assert result.returncode in (1, 2) and "--cpus" in result.stderr.splitlines()[-1]
    assert leftovers(lab.router) == []


def test_an_interface_that_is_no_ethernet_port(refused):
    assert "lo is not an Ethernet interface" in refused("--iface", "lo")


@pytest.mark.queues(2)
def test_root_needs_no_more_than_the_default_memlock_limit_and_no_bpffs(lab, start, traffic):
    router = start(*BOTH, prefix=EIGHT_MIB)

    assert_forwards(router, traffic)
    assert " /sys/fs/bpf " not in Path(f"/proc/{router.pid}/mounts").read_text()
    assert len(leftovers(lab.router)) == 5  # two programs, two TAP devices, the control socket
    router.stop()
    assert leftovers(lab.router) == []


def test_an_ingress_that_is_down_at_the_start(lab, start, traffic):
    lab.router.ip("link set eth0 down")
    router = start("--iface", "eth0")
    lab.router.ip("link set eth0 up")

    wait_for_route(router, lab.source_port.ipv4, "dev eth0")
    assert_forwards(router, traffic)
