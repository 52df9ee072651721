"""With RPS, a flood behind NAT fills another CPU's backlog, and not the NIC's ring."""

import pytest
from bench.contenders import NAT_GATEWAY, slow_chain
from lab import wait_for
from traffic import Load

from .observe import at_rest, counting, wait_for_status

pytestmark = pytest.mark.alone

BACKLOG_CPU = 1  # the `traffic` fixture sends, and so receives, on CPU 0


@pytest.mark.parametrize("mode", ["native", "skb"])
def test_rps_that_is_turned_on_later_keeps_rt_whole(lab, start, traffic, mode):
    lab.router.run("nft", NAT_GATEWAY + "\n" + slow_chain(200))
    lab.router.run("ethtool", "-K", "eth0", "gro", "on")  # which gives a veth a ring
    router = start("--iface", "eth0", "--xdp-mode", mode)
    lab.router.run("tee", "/sys/class/net/eth0/queues/rx-0/rps_cpus", input=str(1 << BACKLOG_CPU))
    wait_for_status(router, lambda status: status["interfaces"][0]["rps"], "RPS to be noticed")
    assert "eth0: RPS is on" in router.log()

    with counting(router) as counts:  # a burst that Linux's backlog holds
        assert traffic.run(Load(count=512, copies=64)).lost == 0
    assert counts.dropped == 0

    with traffic.running(Load(seconds=20, rate=400_000, copies=16)):
        wait_for(lambda: router.classes()["be"]["dropped"] > 10_000, "the flood to be dropped")
        calls = traffic.run(Load(count=2000, rate=4000, constant=True, rt_share=1, tag=1))
        assert router.status()["kernel_path"]["overloads"]
    assert calls.lost < 20 and not at_rest(router)["classes"][1]["dropped"]
