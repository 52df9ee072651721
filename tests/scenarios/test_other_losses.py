"""Packets that Linux loses after the router has passed them on."""

import socket

from .observe import wait_for_status


def test_a_full_socket_buffer_is_shown_with_its_remedy(lab, start):
    lab.pin_neighbours()
    router = start("--iface", "eth0")
    assert "Lost outside" not in router.command("status").stdout
    with lab.router.socket() as server, lab.source.socket() as client:
        server.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1)
        server.bind((lab.ingress.ipv4, 27015))
        for _ in range(50):
            client.sendto(bytes(1000), server.getsockname())
        status = wait_for_status(router, lambda seen: seen["other_losses"]["socket_buffer"] > 40,
                                 "the socket's losses")
    assert status["interfaces"][0]["nic_dropped"] is None, "a veth does not say"
    assert "Remedy: find it with `ss -uam`" in router.command("status").stdout
