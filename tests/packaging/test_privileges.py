"""The router works with what its unit grants, and with no less."""

import os
import shutil
import tempfile
from pathlib import Path

import pytest
from lab import Router, RouterError, wait_for

from .support import assert_routes, journal_name, service_setting

NOBODY = 65534
GRANTED = service_setting("AmbientCapabilities")
OPTIONAL = {"CAP_SYS_NICE"}


class Confinement:
    """The unit's user, groups, capabilities and /run/xdp-llrouter, without systemd."""

    def __init__(self, folder, binary, host):
        self.host = host
        self.binary = shutil.copy(binary, folder)
        self.journal = folder / "run/xdp-llrouter"
        self.journal.mkdir(parents=True)
        os.chown(self.journal, NOBODY, NOBODY)
        for path in (folder, self.journal.parent, self.binary):
            os.chmod(path, 0o755)

    def prefix(self, capabilities=GRANTED, groups=service_setting("SupplementaryGroups")):
        names = ",".join(["-all", *("+" + name[4:].lower() for name in capabilities)])
        # `ip netns exec` has made a mount namespace already. 64 KiB is the kernel's oldest default.
        return ("sh", "-c", 'mount --bind "$0" /run && exec "$@"', self.journal.parent,
                "prlimit", "--memlock=65536", "--rtprio=0",
                "setpriv", f"--reuid={NOBODY}", f"--regid={NOBODY}", "--no-new-privs",
                f"--groups={','.join(groups)}" if groups else "--clear-groups",
                f"--bounding-set={names}", f"--inh-caps={names}", f"--ambient-caps={names}")

    def router(self, *arguments, **grants):
        return Router(self.host, self.binary, "--iface", "eth0", *arguments,
                      prefix=self.prefix(**grants))


@pytest.fixture
def confined(lab, binary):
    with tempfile.TemporaryDirectory() as folder:  # pytest's own are closed to other users
        yield Confinement(Path(folder), binary, lab.router)


def test_the_unit_bounds_capabilities_to_those_it_grants():
    assert service_setting("CapabilityBoundingSet") == GRANTED


def test_it_routes_reloads_and_hands_packets_to_the_kernel(lab, confined):
    with confined.router() as router:
        assert f"Uid:\t{NOBODY}\t{NOBODY}" in Path(f"/proc/{router.pid}/status").read_text()
        with lab.source.socket() as sender, lab.sink.socket() as receiver:
            receiver.bind((lab.sink_port.ipv4, 9000))
            sender.sendto(b"the kernel resolves the neighbour", receiver.getsockname())
            assert receiver.recv(100)
        wait_for(lambda: router.classes()["be"]["punted"] == 1, "the first packet to be punted")
        router.command("reload")
        assert_routes(lab, router.status)
    assert "error" not in router.log() and "denied" not in router.log()


@pytest.mark.parametrize("missing", sorted(set(GRANTED) - OPTIONAL))
def test_without_any_one_capability_it_refuses_and_names_it(confined, missing):
    with pytest.raises(RouterError, match=f"(?s)status 1.*{missing}"):
        confined.router(capabilities=set(GRANTED) - {missing}).start()


def test_realtime_needs_its_capability(lab, confined):
    with pytest.raises(RouterError, match="CAP_SYS_NICE"):
        confined.router("--realtime", "1", capabilities=set(GRANTED) - OPTIONAL).start()
    if lab.router.run("chrt", "--fifo", "1", "true", check=False).returncode:
        pytest.skip("this cgroup has no real-time run time, even for root")
    with confined.router("--realtime", "1") as router:
        threads = map(int, os.listdir(f"/proc/{router.pid}/task"))
        assert os.SCHED_FIFO in map(os.sched_getscheduler, threads)
        assert_routes(lab, router.status)


@pytest.mark.parametrize("commands, named", [
    (("nft", "add table inet guarded; add chain inet guarded passing "
      "{ type filter hook forward priority 0; policy drop; }"), "passing"),
    (("iptables-legacy", "-A", "FORWARD", "-j", "DROP"), "iptables-legacy chain filter FORWARD"),
], ids=["nftables", "iptables-legacy"])
def test_it_still_sees_a_firewall(lab, confined, commands, named):
    lab.router.run(*commands)
    with confined.router() as router:
        assert named in router.status()["interfaces"][0]["path_reason"]


def test_only_the_group_tells_a_hosts_own_legacy_firewall_from_one_that_matters(lab, confined):
    lab.router.run("iptables-legacy", "-A", "INPUT", "-p", "tcp", "-j", "DROP")
    with confined.router(groups=()) as router:
        assert "any iptables-legacy rules" in router.status()["interfaces"][0]["path_reason"]
    with confined.router() as router:
        assert_routes(lab, router.status)


def test_it_reads_and_writes_the_journals_folder(lab, confined):
    """On veth the router changes no setting, so it is given a damaged journal to remove."""
    journal = confined.journal / journal_name(lab.router)
    journal.write_text("damaged")
    with confined.router() as router:
        assert "is damaged" in router.log() and not journal.exists()
