"""Other people's BPF programs, written out in instructions."""

import ctypes
import os
import socket
import struct

PROG_LOAD, PROG_ATTACH, LINK_CREATE = 5, 8, 28
TCX_INGRESS, TCX_EGRESS = 46, 47


def _bpf(command, attributes):
    libc = ctypes.CDLL(None, use_errno=True)
    result = libc.syscall(321, command, attributes.ljust(128, b"\0"), 128)
    assert result >= 0, os.strerror(ctypes.get_errno())
    return result


def _load(kind, attach_type, *instructions):
    code = ctypes.create_string_buffer(b"".join(struct.pack("BBhi", *each)
                                                for each in (*instructions, (0x95, 0, 0, 0))))
    licence = ctypes.create_string_buffer(b"GPL")
    return _bpf(PROG_LOAD, struct.pack("IIQQ44xI", kind, len(instructions) + 1,
                                       *map(ctypes.addressof, (code, licence)), attach_type))


def attach_tcx(host, device, attach_type):
    """It drops frames of 1,042 bytes, and stays until the device goes."""
    program = _load(3, 0, (0x61, 0x12, 0, 0),  # r2 = skb->len
                    (0xb7, 0, 0, -1), (0x55, 2, 1, 1042), (0xb7, 0, 0, 2))  # TCX_NEXT, or TCX_DROP
    with host.entered():
        _bpf(PROG_ATTACH, struct.pack("III", socket.if_nametoindex(device), program, attach_type))
    os.close(program)


def attach_netfilter(host):
    """At IPv4's forward hook, where it drops every packet. Returns the link, as a file."""
    netfilter, ipv4, forward = 45, 2, 2
    program = _load(32, netfilter, (0xb7, 0, 0, 0))
    with host.entered():
        link = _bpf(LINK_CREATE, struct.pack("IIIIIIiI", program, 0, netfilter, 0, ipv4, forward,
                                             7, 0))
    os.close(program)
    return os.fdopen(link, "rb", buffering=0)
