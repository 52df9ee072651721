"""Apart from timing, no host can tell the router from Linux."""

import itertools
from contextlib import nullcontext

import pytest

from .cases import CASES
from .frames import BEST_EFFORT, DF, REAL_TIME, kind
from .generator import SOCKET_FRAME_SIZES, Generator
from .network import SETTINGS, prefix
from .twins import WINDOW, Twins, run_case

# By default RT goes straight from XDP. In the other modes it takes its socket, as BE does.
MODES = {"default": (), "skb": ("--xdp-mode", "skb"), "sockets": ("--prb", "4,60")}
NAT = ("table inet nat { chain out { type nat hook postrouting priority srcnat; "
       "oifname eth1 masquerade; }; }")


@pytest.fixture(scope="module", params=MODES)
def arguments(request):
    return MODES[request.param]


@pytest.fixture(scope="module")
def twins(binary, arguments):
    with Twins() as twins:
        twins.start_router(binary, *arguments)
        yield twins


def check_all_cases(twins):
    differences = "\n".join(filter(None, (run_case(twins, case)[0] for case in CASES)))
    assert not differences, differences


def check_random_frames(twins, count, seed, **options):
    """Return how many of them were plainly forwardable."""
    generator = Generator(twins, seed, **options)
    for first in range(0, count, WINDOW):
        report = twins.compare([generator.frame() for _ in range(WINDOW)]).report()
        assert not report, f"seed {seed}, frames from {first}:\n{report}"
    return generator.plain


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_named_case(twins, case):
    with twins.counting() if case.fast else nullcontext() as forwarded:
        differences, linux = run_case(twins, case)
        assert not differences, differences
    assert case.linux in (None, linux), "the case does not do what its name says"
    if case.fast:
        assert forwarded["kernel"] == 0 and forwarded["daemon"] > 0


# With RT in XDP, BE still takes the socket. What a setting changes is decided by the same code
# whatever the class, and in skb mode as in the default one.
@pytest.mark.parametrize("arguments", ("default", pytest.param("sockets", marks=pytest.mark.slow)),
                         indirect=True)
@pytest.mark.parametrize("name", SETTINGS)
def test_every_case_under_another_setting(binary, arguments, name):
    with Twins(SETTINGS[name]) as twins:
        twins.start_router(binary, *arguments)
        check_all_cases(twins)
        with twins.counting() as forwarded:
            plain = check_random_frames(twins, 1000, seed=name)
    if twins.setting.fast:  # some settings take away one family, or one ingress
        assert forwarded["daemon"] > plain / 2


@pytest.mark.parametrize("mtu", (3000, 9000))
def test_frames_too_big_for_a_socket_are_forwarded(binary, arguments, mtu):
    sizes = [size for limit in SOCKET_FRAME_SIZES for size in range(limit - 22, limit - 10)
             if size < mtu] + [mtu - 1, mtu]
    with Twins(SETTINGS[f"mtu {mtu}"]) as twins:
        twins.start_router(binary, *arguments)
        for version, tos in itertools.product((4, 6), (BEST_EFFORT, REAL_TIME)):
            build = twins.builder(version, tos)
            outcome = twins.compare([build(size=size, fragment=DF) for size in sizes])
            assert not outcome.report(), outcome.report()
            assert [kind(frame) for frame in outcome.linux] == ["sink"] * len(sizes)


@pytest.mark.parametrize("count", (20_000, pytest.param(100_000, marks=pytest.mark.slow)))
def test_many_random_frames(binary, arguments, count):
    with Twins(SETTINGS["no anyip route"]) as twins:
        twins.start_router(binary, *arguments)
        with twins.counting() as forwarded:
            plain = check_random_frames(twins, count, seed=1812)
        in_xdp = twins.router.classes()["rt"]["xdp_forwarded"]
    assert (in_xdp > 0) == (arguments == MODES["default"])
    assert forwarded["daemon"] >= plain > 0


def test_the_kernel_forwards_no_plain_frame(twins):
    with twins.counting() as forwarded:
        plain = check_random_frames(twins, 5000, seed=8200, oddity_counts=(0,))
    assert forwarded["kernel"] == 0 and forwarded["daemon"] >= plain >= 5000


@pytest.mark.parametrize("mode, nat", [
    ("native", True), ("skb", False), pytest.param("native", False, marks=pytest.mark.slow),
    pytest.param("skb", True, marks=pytest.mark.slow)])
def test_the_kernel_path_agrees_and_classifies(binary, mode, nat):
    with Twins() as twins:
        if nat:  # a source port each, since Linux would draw new ones at random for a clash
            twins.give_frames_own_ports()
            for network in (twins.reference, twins.subject):
                network.lab.router.run("nft", NAT)
        twins.start_router(binary, "--xdp-mode", mode, *[] if nat else ["--path", "kernel"])
        check_all_cases(twins)
        if not nat:
            check_random_frames(twins, 10_000, seed=mode)
        status = twins.router.status()
    assert status["to_kernel"]["firewall" if nat else "configured"] > 1000
    assert all(entry["punted"] == entry["received"] > 500 for entry in status["classes"])


def test_monitoring_agrees_and_classifies(binary):
    with Twins() as twins:
        twins.start_router(binary, "--monitor")
        check_all_cases(twins)
        check_random_frames(twins, 3000, seed="monitor")
        status = twins.router.status()
    assert status["to_kernel"]["monitor"] > 1000
    assert all(entry["punted"] == entry["received"] > 500 for entry in status["classes"])


def test_linux_agrees_with_itself():
    """If this fails, the harness is at fault and not the router."""
    with Twins() as twins:
        for case in CASES:
            differences, linux = run_case(twins, case)
            assert not differences, differences
            assert case.linux in (None, linux), case.name
        check_random_frames(twins, 5000, seed=1)


@pytest.mark.parametrize("fault, missing, extra", [
    (f"ip route replace blackhole {prefix(4, 'gateway')}", ["sink"], []),
    (f"ip route replace {prefix(4, 'gateway')} via 10.0.3.2", ["sink"], ["side"]),
    ("ip neigh replace 10.0.2.2 lladdr 02:00:00:00:02:03 dev eth1", ["sink"], ["sink"]),
    ("iptables -t mangle -A FORWARD -d 172.16.0.1 -j TTL --ttl-dec 1", ["sink"], ["sink"]),
    ("nft add table t; add chain t c { type filter hook forward priority 0; }; "
     "add rule t c ip daddr 172.16.0.1 ip id set 0", ["sink"], ["sink"]),
    ("nft add table t; add chain t c { type filter hook forward priority 0; }; "
     "add rule t c ip daddr 172.16.0.1 dup to 10.0.2.2", [], ["sink"]),
], ids=["lost", "leaked", "wrong mac", "wrong ttl", "wrong id", "duplicated"])
def test_the_comparison_sees_a_fault(fault, missing, extra):
    with Twins() as twins:
        twins.expect_loss()
        twins.subject.lab.router.run(*fault.split())
        outcome = twins.compare([twins.builder(4, BEST_EFFORT)()])
    assert [kind(frame) for frame in outcome.missing.elements()] == missing
    assert [kind(frame) for frame in outcome.extra.elements()] == extra
    assert outcome.report()


def test_the_comparison_sees_the_router_go_round_a_firewall(binary):
    with Twins() as twins:
        for network in (twins.reference, twins.subject):
            network.lab.router.run("iptables", "-A", "FORWARD", "-d", "172.16.0.1", "-j", "DROP")
        twins.start_router(binary, "--bypass-firewall")
        outcome = twins.compare([twins.builder(4, BEST_EFFORT)()])
    assert [kind(frame) for frame in outcome.extra] == ["sink"]
