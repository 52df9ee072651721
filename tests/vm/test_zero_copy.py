"""What only a zero-copy driver can get wrong."""

import json
import sys
from pathlib import Path

import pytest
from evidence import (assert_frames_add_up, counted, egress, interface, through_sockets,
                      wait_for_fast_path)
from flows import (CS5, echo_both_families, probe_socket, raw_socket, udp_frame, udp_sizes,
                   wait_for_links)
from lab import wait_for
from lab.host import run_command
from vm.hardware import Nic
from wiring import RULES, ZERO_COPY, free_links, interface_name

pytestmark = [pytest.mark.guest("newest"), pytest.mark.labs(*ZERO_COPY)]

BOTH = ("--iface", "eth0,eth1", "--rules", RULES)
SIZES = range(0, 1473, 3)
IGB_BUFFER = 3072


def assert_whole_in_zero_copy(lab, router):
    wait_for_fast_path(router, lambda: echo_both_families(lab))
    with through_sockets(router, 2 * len(SIZES)):
        udp_sizes(lab.source_port, lab.sink_port, "ipv4", SIZES, flows=32)
        udp_sizes(lab.sink_port, lab.source_port, "ipv4", SIZES, flows=32)
    assert_frames_add_up(router)
    assert [entry["zero_copy"] for entry in router.status()["interfaces"]] == [True, True]


@pytest.mark.labs("igb_mq", "virtio_zc_mq")
@pytest.mark.parametrize("cpus", ["1", "0,1"])
def test_several_queues_receive_for_one_worker_or_two(lab, start, cpus):
    router = start(*BOTH, "--cpus", cpus)
    assert_whole_in_zero_copy(lab, router)

    queues = interface(router, "eth0")["queue_counters"]
    assert sum(any(each["received"] for each in queue["classes"]) for queue in queues) >= 2
    assert all(worker["packets"] for worker in router.status()["workers"])
    assert egress(router, "eth1")["packet_sockets"] == 0
    refused = lab.router.run("ethtool", "-L", "eth0", "combined", 1, check=False)
    assert refused.returncode, "doctor and the docs say that this fails"


def test_an_egress_that_is_no_ingress_is_sent_to_in_copy_mode(lab, start):
    router = start("--iface", "eth0")
    wait_for_fast_path(router, lambda: udp_sizes(lab.source_port, lab.sink_port, "ipv4", [1]))
    with through_sockets(router, len(SIZES)):
        udp_sizes(lab.source_port, lab.sink_port, "ipv4", SIZES)
    assert interface(router, "eth0")["zero_copy"]
    assert_frames_add_up(router)


def test_path_xdp_is_taken_on_igb_and_avoided_on_virtio(lab, router):
    with counted(router) as moved:
        udp_sizes(lab.source_port, lab.sink_port, "ipv4", range(100, 200), tos=CS5)
    assert moved["xdp_forwarded"] == {"igb": 100, "virtio_net": 0}[lab.driver]
    assert ("frames that come from a zero-copy queue" in router.log()) == (lab.driver != "igb")


@pytest.mark.parametrize("port", ["ingress", "egress"])
def test_a_start_without_carrier(lab, start, port):
    with lab.unplugged(getattr(lab, port)):
        router = start(*BOTH, linked=False)
    assert_whole_in_zero_copy(lab, router)


def test_a_cable_is_pulled_under_traffic(lab, start):
    router = start(*BOTH)
    assert_whole_in_zero_copy(lab, router)
    sender = lab.source.spawn(sys.executable, "-c", f"""if True:
        import socket, time
        out = socket.socket(type=socket.SOCK_DGRAM)
        print("sending", flush=True)
        for _ in range(4000):
            out.sendto(b"lost", ("{lab.sink_port.ipv4}", 9))
            time.sleep(0.002)""")
    sender.wait_for_output("sending", 30)
    with lab.unplugged(lab.egress):
        sender.close()
        with counted(router):
            pass  # every packet has a fate, even while the cable is out
    assert_whole_in_zero_copy(lab, router)
    assert router.status()["egress_faults"]["stale_completion"] == 0


@pytest.mark.labs("virtio_zc", "virtio_zc_mq")
def test_the_mtu_decides_the_mode_while_it_runs(lab, router, undo):
    def set_mtu(mtu, zero_copy):
        lab.router.ip(f"link set eth0 mtu {mtu}")
        wait_for(lambda: interface(router, "eth0")["zero_copy"] == zero_copy, "the mode", 30)
        wait_for_links(lab)
        wait_for_fast_path(router, lambda: echo_both_families(lab))

    undo(set_mtu, 1500, True)
    set_mtu(3031, False)
    assert "copy mode (zero-copy buffers hold an MTU of 3030, not 3031)" in router.log()
    assert interface(router, "eth1")["zero_copy"]
    with through_sockets(router, 2 * len(SIZES)):
        udp_sizes(lab.source_port, lab.sink_port, "ipv4", SIZES)
        udp_sizes(lab.sink_port, lab.source_port, "ipv4", SIZES)


@pytest.mark.short
@pytest.mark.labs("igb", "igb_mq")
def test_the_tail_of_a_frame_is_never_taken_for_a_frame(lab, undo, start):
    """Above an MTU of 1500, igb receives frames of any length."""
    undo(lab.source.ip, "link set eth0 mtu 1500")
    undo(lab.router.ip, "link set eth0 mtu 1500")
    lab.source.ip("link set eth0 mtu 9000")
    lab.router.ip("link set eth0 mtu 2000")
    router = start(*BOTH)
    wait_for_fast_path(router, lambda: echo_both_families(lab))
    inner = udp_frame(lab, b"smuggled".ljust(58))

    with raw_socket(lab.source_port) as sender, probe_socket(lab) as receiver:
        for buffer in (1024, 2048, IGB_BUFFER, 2 * IGB_BUFFER):
            payload = bytes(buffer - 42) + inner
            sender.send(udp_frame(lab, payload, destination="10.9.9.9"))
        sender.send(udp_frame(lab, b"honest"))
        assert receiver.recv(200) == b"honest"
    assert interface(router, "eth0")["zero_copy"]
    assert router.status()["drops"]["split_frame"] == 5


@pytest.mark.labs("virtio_net")
def test_virtio_without_the_platforms_dma_says_so(router):
    assert "iommu_platform=on" in interface(router, "eth0")["copy_reason"]


@pytest.mark.labs("igb_mq")
def test_doctor_tells_of_the_link_reset_and_the_queues(lab, start, binary):
    report = lab.router.run(binary, "doctor", "--iface", "eth0", "--json", check=False).stdout
    texts = "\n".join(f"{each['topic']} {each['text']}" for each in json.loads(report)["findings"])
    assert "link igb resets it" in texts and "queues their number cannot be lowered" in texts
    assert "zero-copy yes" in texts


@pytest.mark.labs("igb")
@pytest.mark.timeout(900)
def test_the_command_for_two_cabled_ports(stage):
    stage.clear()
    command = Path(__file__).parents[2] / "tools/test-nic"
    ports = [interface_name(Nic("igb", 1, end)) for end in (1, 2)]
    before = sorted((link["ifname"], link["address"], link["mtu"]) for link in free_links())

    run_command("ip", "address", "add", "192.0.2.1/24", "dev", ports[1])
    refused = run_command(command, *ports, check=False)
    run_command("ip", "address", "flush", "dev", ports[1])
    assert refused.returncode == 2 and f"{ports[1]}: it has an address" in refused.stderr

    output = run_command(command, *ports, timeout=800).stdout
    assert output.endswith(" passed, 0 failed\n") and "'zero_copy': True" in output, output
    assert sorted((link["ifname"], link["address"], link["mtu"]) for link in free_links()) == before
