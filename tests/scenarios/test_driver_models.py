"""Drivers that no emulator has. These run on veth, against driver_model.c: a model."""

import re
import subprocess
from pathlib import Path

import pytest
from lab import wait_for
from traffic import Load, Traffic

from .classes import rules
from .observe import (BOTH, assert_forwards, at_rest, counting, wait_for_fast_path,
                      wait_for_status)

NIC_RING_SIZE = 256  # the model's


@pytest.fixture(scope="session")
def library(tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "driver_model.so"
    subprocess.run(["cc", "-shared", "-fPIC", "-D_GNU_SOURCE", "-o", path,
                    Path(__file__).with_name("driver_model.c")], check=True)
    return path


@pytest.fixture
def as_if(library, tmp_path):
    """The start of a command that runs as if on that driver and kernel."""
    return lambda driver, kernel: (
        "env", f"LD_PRELOAD={library}", "ASAN_OPTIONS=exitcode=99:verify_asan_link_order=0",
        f"MODEL_DRIVER={driver}", f"MODEL_KERNEL={kernel}", f"MODEL_FAULTS={tmp_path}")


@pytest.fixture
def model(start, as_if):
    """model("ice", "6.12", *arguments) starts the router so."""
    return lambda driver, kernel, *arguments: start(*arguments or BOTH,
                                                    prefix=as_if(driver, kernel))


def binds(router):
    return [(mode, int(chunk), int(filled)) for mode, chunk, filled in
            re.findall(r"model: bound (\S+), chunks of (\d+), (\d+) in", router.log())]


def modes(router):
    return [(entry["zero_copy"], entry["copy_reason"]) for entry in router.status()["interfaces"]]


def set_mtu(lab, mtu):
    for link in lab.links:
        for port in link:
            port.host.ip(f"link set {port.name} mtu {mtu}")


@pytest.mark.parametrize("driver", ["ice", "unread"])
def test_model_the_fill_ring_holds_a_nic_ring_of_large_buffers_at_the_bind(model, traffic, driver):
    router = model(driver, "6.12")

    assert [(mode, chunk) for mode, chunk, _ in binds(router)] == [("zero-copy", 4096)] * 2
    assert all(filled > NIC_RING_SIZE for *_, filled in binds(router))
    assert_forwards(router, traffic)


@pytest.mark.parametrize("driver, most", [("i40e", 3030), ("ice", 3030), ("ixgbe", 3030),
                                          ("igc", 3030), ("unread", 2006)])
@pytest.mark.queues(3)
def test_model_no_zero_copy_while_the_mtu_outgrows_a_buffer(lab, model, traffic, driver, most):
    """On Linux 6.1 the bind would succeed, and the NIC drop what does not fit."""
    set_mtu(lab, most)
    router = model(driver, "6.1")
    assert modes(router) == [(True, None)] * 2

    set_mtu(lab, most + 1)
    reason = f"zero-copy buffers hold an MTU of {most}, not {most + 1}"
    wait_for(lambda: modes(router) == [(False, reason)] * 2, "copy mode")
    wait_for_fast_path(router)
    assert f"copy mode ({reason})" in router.log() and binds(router)[-1][:2] == ("copy", 2048)
    assert_forwards(router, traffic)


@pytest.mark.parametrize("kernel, queues, zero_copy", [("6.1", 1, False), ("6.12", 2, False),
                                                       ("6.12", 3, True), ("7.3", 1, True)])
@pytest.mark.queues(3)
def test_model_igc_gets_zero_copy_only_where_it_wakes_its_tx_queue(lab, model, traffic, tmp_path,
                                                                   kernel, queues, zero_copy):
    for port in (lab.source_port, lab.sink_port, lab.ingress, lab.egress):
        port.host.run("ethtool", "-L", port.name, "rx", queues, "tx", queues)
    if not zero_copy:
        (tmp_path / "deaf").touch()
    router = model("igc", kernel)

    assert [mode for mode, _ in modes(router)] == [zero_copy] * 2
    assert ("three queues or more" in router.log()) != zero_copy
    assert_forwards(router, traffic)


@pytest.mark.parametrize("fault, counter, cause", [
    ("deaf", "stall", "stopped completing frames"),
    ("surplus", "stale_completion", "completed a frame that it had not been given")])
def test_model_a_driver_that_fails_to_complete_is_given_up(model, traffic, tmp_path, fault,
                                                           counter, cause):
    router = model("unread", "7.3")
    assert_forwards(router, traffic)

    (tmp_path / fault).touch()
    before = router.classes()["be"]
    arrived = traffic.run(Load(count=10, rate=1000)).received
    wait_for(lambda: f"eth1: the driver {cause}; the kernel sends" in router.log(), "the warning")
    assert traffic.run(Load(count=10, rate=1000, rt_share=1)).received == 10

    wait_for(lambda: modes(router) == [(True, None), (False, f"the driver {cause}")], "copy mode")
    status = at_rest(router)
    assert status["egress_faults"][counter] == 1
    assert status["classes"][0]["forwarded"] - before["forwarded"] <= arrived
    assert status["drops"]["tx_stalled"] >= max(10 - arrived, 1)
    assert_forwards(router, traffic)


def test_model_a_stall_that_ends_keeps_zero_copy(model, traffic, tmp_path):
    router = model("ice", "6.12")
    (tmp_path / "deaf").touch()
    traffic.run(Load(count=10, rate=1000))
    wait_for_status(router, lambda status: any(entry["stalled"] for entry in status["egresses"]),
                    "the stall")
    (tmp_path / "deaf").unlink()

    assert at_rest(router)["drops"]["tx_stalled"] == 10
    assert_forwards(router, traffic)
    assert modes(router) == [(True, None)] * 2 and len(binds(router)) == 2


@pytest.mark.parametrize("driver, options, reason", [
    ("ice", (), "takes redirected frames for those of its zero-copy sockets"),
    ("ice", ("--zero-copy", "off"), None),
    ("i40e", ("--zero-copy", "off"), "needs a queue for each CPU"),
    ("mlx5_core", (), "needs a queue for each CPU"),
    ("ixgbe", (), None)])
def test_model_xdp_redirects_only_to_a_driver_that_copes(lab, model, tmp_path, driver, options,
                                                         reason):
    lab.pin_neighbours()
    with Traffic(lab, xdp_sink=True) as traffic:
        router = model(driver, "6.12", *rules(tmp_path, rt="path: xdp"), "--iface", "eth1",
                       *options)
        assert traffic.run(Load(count=50, rate=50_000, rt_share=1)).received == 50

    rt = at_rest(router)["classes"][1]
    assert (rt["forwarded"], rt["xdp_forwarded"]) == (50, 0 if reason else 50)
    assert not reason or f"eth1: `path: xdp` goes through the sockets: the driver {reason}" in \
        router.log()


def test_model_the_router_chooses_no_path_that_the_kernel_cannot_vouch_for(model, traffic):
    router = model("ixgbe", "6.1")
    assert_forwards(router, traffic)
    rt = at_rest(router)["classes"][1]
    assert (rt["path"], rt["xdp_forwarded"]) == ("socket", 0)


def test_model_redirects_that_fail_are_counted_and_the_sockets_take_over(model, traffic, tmp_path):
    """Linux 6.1 cannot say that this veth takes no XDP frames; the driver's name says it does."""
    router = model("ixgbe", "6.1", *rules(tmp_path, rt="path: xdp"), "--iface", "eth1")

    with counting(router) as counts:
        assert traffic.run(Load(count=20, rate=50_000, rt_share=1)).received == 0
    assert (counts.forwarded, router.classes()["rt"]["drops"]["redirect_failed"]) == (0, 20)

    wait_for(lambda: "eth1: redirects fail" in router.log(), "the warning")
    assert router.status()["egress_faults"]["failing_redirects"] == 1
    assert_forwards(router, traffic)


@pytest.mark.parametrize("options, polls", [((), False), (("--poll", "irq"), False),
                                            (("--poll", "busy"), True),
                                            (("--busy-poll-budget", 8), True),
                                            (("--poll", "busy", "--busy-poll-budget", 0), False)])
def test_model_busy_polling_has_to_be_asked_for_and_stops_no_sending(model, traffic, options,
                                                                     polls):
    router = model("ixgbe", "6.12", *BOTH, *options)
    wait_for_status(router, lambda status: status["uptime_ns"] > 1e9, "some ticks")

    assert [entry["busy_poll"] for entry in router.status()["interfaces"]] == [polls] * 2
    assert_forwards(router, traffic)


def test_model_ice_a_carrier_that_drops_after_the_bind_causes_no_new_bind(lab, model, traffic):
    router = model("ice", "6.12", *BOTH, "--poll", "busy")
    lab.sink.ip("link set eth0 down")
    wait_for(lambda: "NO-CARRIER" in lab.router.ip("link show eth1"), "the carrier to drop")
    lab.sink.ip("link set eth0 up")
    wait_for(lambda: "state UP" in lab.router.ip("link show eth1"), "the carrier to return")
    lab.pin_neighbours()

    wait_for_fast_path(router)
    assert_forwards(router, traffic)
    assert len(binds(router)) == 2


def test_model_a_driver_without_redirects_is_given_none(model, traffic):
    router = model("ixgbevf", "6.1", "--iface", "eth0")
    assert traffic.run(Load(count=100, rate=100_000, rt_share=0.3)).lost == 0
    status = at_rest(router)
    assert (status["interfaces"][0]["xdp_mode"], status["to_kernel"]["no_redirect"]) == \
        ("native", 100)
    router.stop()

    router = model("ixgbevf", "6.1", "--iface", "eth0", "--path", "socket")
    assert "--path socket needs skb mode" in router.log()
    assert_forwards(router, traffic)


@pytest.mark.parametrize("mode", ["native", "skb"])
def test_model_lro_is_off_only_while_the_router_runs(lab, binary, model, as_if, tmp_path, mode):
    """The driver refuses native XDP with LRO on, as mlx5 does."""
    lro = tmp_path / "lro"
    lro.write_text("1")
    router = model("mlx5_core", "6.12", "-i", "eth0", *["--xdp-mode=skb"] * (mode == "skb"))
    assert (router.status()["interfaces"][0]["xdp_mode"], lro.read_text()) == (mode, "0")
    if mode == "skb":
        router.kill()
        lab.router.run(*as_if("mlx5_core", "6.12"), binary, "cleanup")
    router.stop()
    assert lro.read_text() == "1"


@pytest.mark.queues(4)
def test_model_the_log_and_doctor_say_what_gives_native_mode(lab, binary, model, as_if, tmp_path):
    (tmp_path / "no-native").touch()
    set_mtu(lab, 9001)
    remedy = "ethtool -L eth0 rx 2 tx 2; ip link set dev eth0 mtu 3498"
    report = lab.router.run(*as_if("ena", "6.12"), binary, "doctor", "--iface", "eth0").stdout
    for text in report, model("ena", "6.12", "--iface", "eth0").log():
        assert remedy in text and "turns GRO off" in text


def test_model_a_kernel_without_btf_is_named_as_the_cause(lab, binary, as_if, tmp_path):
    (tmp_path / "no-btf").touch()
    for command in (), ("doctor",):
        result = lab.router.run(*as_if("igb", "6.12"), binary, *command, "-i", "eth0", check=False)
        text = result.stdout or result.stderr.splitlines()[-1]
        assert result.returncode == 1 and "built without CONFIG_DEBUG_INFO_BTF" in text
