"""Two routers side by side under BIRD, configured as in examples/."""

import re
from pathlib import Path

import pytest
from lab import wait_for
from traffic import Load

from .observe import BOTH, FLOODED_WORKER, counting, wait_for_route

EXAMPLES = Path(__file__).parents[2] / "examples"
CLIENT, SERVER = "10.8.0.1", "10.9.0.1"
FLOWS = 64


class Bird:
    def __init__(self, host, directory, configuration, **defines):
        for name, value in defines.items():
            configuration, count = re.subn(f"define {name} = .*;", f"define {name} = {value};",
                                           configuration)
            assert count == 1
        self.host, self.control = host, directory / f"{defines['ID']}.ctl"
        path = self.control.with_suffix(".conf")
        path.write_text("log stderr all;\ndebug protocols { states };\n" + configuration)
        self.process = host.spawn("bird", "-f", "-c", path, "-s", self.control)

    def has_sessions(self):
        assert self.process.poll() is None, self.process.output()
        protocols, bfd = (self.host.run("birdc", "-s", self.control, "show", what,
                                        check=False).stdout
                          for what in ("protocols", "bfd sessions"))
        return protocols.count("Established") == bfd.count(" Up ") == 2

    def state_changes(self):
        return self.process.output().count("State changed")


def raise_birds(lab, directory):
    """The lab's router is the first of the two. Return the second, and all four BIRDs."""
    router, neighbour = ((EXAMPLES / f"bird-{role}.conf").read_text()
                         for role in ("router", "neighbour"))
    second = lab.add_host("second", forwarding=True)
    lab.add_link(second, "eth0", lab.source, "eth1", default_route=False)
    lab.add_link(second, "eth1", lab.sink, "eth1", default_route=False)
    birds = [Bird(host, directory, router, ID=f"10.0.{subnet}.1", UPSTREAM=f"10.0.{subnet}.2",
                  DOWNSTREAM=f"10.0.{subnet + 1}.2")
             for host, subnet in ((lab.router, 1), (second, 3))]
    for subnet, host, address in ((1, lab.source, CLIENT), (2, lab.sink, SERVER)):
        host.ip("route del default", f"address add {address}/32 dev lo")
        host.sysctl("net.ipv4.fib_multipath_hash_policy", 1)
        birds.append(Bird(host, directory, neighbour, ID=f"10.0.{subnet}.2", OWN_AS=65000 + subnet,
                          NETWORK=address[:-1] + "0/24", ROUTER1=f"10.0.{subnet}.1",
                          ROUTER2=f"10.0.{subnet + 2}.1"))
    return second, birds


def wait_for_sessions(birds):
    try:
        wait_for(lambda: all(bird.has_sessions() for bird in birds), "BGP and BFD", timeout=30)
    except TimeoutError:
        print(*(bird.process.output() for bird in birds), sep="\n")
        raise


def wait_for_paths(lab, count):
    wait_for(lambda: all(host.ip(f"route show match {address}").count("via") == count
                         for host, address in ((lab.source, SERVER), (lab.sink, CLIENT))),
             f"{count} paths each way", timeout=30)


def exchange(lab, routers):
    """Each flow sends a datagram and gets an answer. Return how many each router forwarded."""
    with counting(routers[0]) as first, counting(routers[1]) as second, \
            lab.sink.socket() as server:
        server.bind((SERVER, 7))
        for _ in range(FLOWS):
            with lab.source.socket() as client:
                client.bind((CLIENT, 0))
                client.sendto(b"hello", (SERVER, 7))
                server.sendto(*server.recvfrom(100))
                assert client.recv(100) == b"hello"
    assert first.by_kernel == second.by_kernel == 0
    return first.forwarded, second.forwarded


@pytest.mark.parametrize("failure, flood_seconds", [
    ("silence", 1), pytest.param("carrier", 10, marks=pytest.mark.slow)])
@pytest.mark.alone
def test_two_routers_share_the_flows_through_a_flood_and_a_failure(
        lab, start, traffic, tmp_path, failure, flood_seconds):
    second, birds = raise_birds(lab, tmp_path)
    wait_for_sessions(birds)
    changes = [bird.state_changes() for bird in birds]
    routers = [start(*FLOODED_WORKER, *BOTH, host=host) for host in (lab.router, second)]
    wait_for_paths(lab, 2)
    wait_for_route(routers[0], SERVER, "via 10.0.2.2 dev eth1")
    wait_for_route(routers[1], SERVER, "via 10.0.4.2 dev eth1")

    shares = exchange(lab, routers)
    assert sum(shares) == 2 * FLOWS and min(shares) > FLOWS / 2

    with counting(routers[0]) as flood:
        traffic.run(Load(seconds=flood_seconds, copies=8, batch=32, dst=SERVER))
    assert flood.dropped > 0 and flood.forwarded > flood.by_kernel
    assert [bird.state_changes() for bird in birds] == changes and all(changes)

    if failure == "carrier":
        lab.sink.ip("link set eth0 down")
    else:
        lab.sink.ip(f"neigh replace {lab.egress.ipv4} lladdr 02:00:00:00:00:99 dev eth0")
    wait_for_paths(lab, 1)
    assert exchange(lab, routers) == (0, 2 * FLOWS)
