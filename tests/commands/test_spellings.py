"""Rules as engineers type them: what has one plain meaning is read, and the rest is refused."""

import ipaddress
import random
import re

import pytest

from .program import llrouter

HEAD = "classes:\n- name: be\n- name: rt\n  match:\n"


def check(rule, *more, status=0):
    return llrouter("check", "/dev/stdin", *more, input=f"{HEAD}  - {rule}\n", status=status)


def normal(rule):
    return check(rule).stdout.split("match:\n")[1].strip().removeprefix("- ")


@pytest.mark.parametrize("typed, meant", [
    ("dport: [!= 80, != 443]", "{dport: != [80, 443]}"),
    ("dport: ['!80', '!443']", "{dport: != [80, 443]}"),
    ("dport:\n    - ! 80\n    - ! 443", "{dport: != [80, 443]}"),
    ("{Name: 'BFD, one hop', hop_limit: 0xff}", '{name: "BFD, one hop", ttl: 255}'),
    ("TTL: [1, 254-255]", "{ttl: [1, 254-255]}"),
    ("tcp-flags: SYN", "{tcp-flags: syn}"),
    ("tcp_flags: rst,fin", "{tcp-flags: [fin, rst]}"),
    ("tcp-flags: syn / syn,ack", "{tcp-flags: syn / syn|ack}"),
    ("tcp-flags: '& (syn | ack) == syn'", "{tcp-flags: syn / syn|ack}"),
    ("tcp-flags: == 0x12", "{tcp-flags: == syn|ack}"),
    ("tcp-flags: 0", "{tcp-flags: == none}"),
    ("tcp-flags: != ack", "{tcp-flags: != ack}"),
    ("icmpv6-type: [Echo-Request, 3, echo-reply]", "{icmp-type: [3, echo-reply, echo-request]}"),
    ("dscp: != cs0", "{dscp: != CS0}"),
    ("dport: != [80, 443]", "{dport: != [80, 443]}"),
    ("src: ! 10.0.0.0/8", "{src: != 10.0.0.0/8}"),
    ("! src: 10.0.0.0/8", "{src: != 10.0.0.0/8}"),
    ("{proto: udp, ! dport: 53, dst: != '::1'}", '{proto: udp, dport: != 53, dst: != "::1"}'),
    ("dport: !=\n    - 80\n    - 443", "{dport: != [80, 443]}"),
    ('{"dscp": "!= cs0", "port": "!22"}', "{dscp: != CS0, port: != 22}"),
    ("{sport: &web != [80], dport: *web}", "{sport: != 80, dport: != 80}"),
    ("{<<: {! port: 22}, dscp: ef}", "{dscp: EF, port: != 22}"),
    ("flex: != {offset: 2, value: 1}", "{flex: != {offset: 2, value: 0x0001, mask: 0xffff}}"),
    ("{dscp: !!str ef, port: !!seq [!!int 1]}", "{dscp: EF, port: 1}"),
    ("{ports: [1], protocol: tcp, source: 10.0.0.1, destination: 10.0.0.2}",
     "{proto: tcp, port: 1, src: 10.0.0.1, dst: 10.0.0.2}"),
    ("{src_port: 1, dstPort: 2, vlan-id: 3, cos: 4}", "{sport: 1, dport: 2, vlan: 3, pcp: 4}"),
    ("port: [sip, SSH, sip-tls]", "{port: [22, 5060-5061]}"),
    ("port: 10000:20000", "{port: 10000-20000}"),
    ("port: [22:30, ftp-data-ftp]", "{port: 20-30}"),
    ("port: [80,443,8080, 005]", "{port: [5, 80, 443, 8080]}"),
    ("dscp: cs5-cs7", "{dscp: 40-56}"),
    ("dscp: voice-admit - EF", "{dscp: 44-46}"),
    ("tos: 0xb8", "{dscp: EF}"),
    ("tos: != [0, 0xc0-0xff]", "{dscp: != [CS0, 48-63]}"),
    ("src: 10.1.0.0/255.255.0.0", "{src: 10.1.0.0/16}"),
    ("src: 10.1.0.0 255.255.254.0", "{src: 10.1.0.0/23}"),
    ("src: 10.0.0.7-10.0.0.16", "{src: [10.0.0.7, 10.0.0.8/29, 10.0.0.16]}"),
    ("dst: ':: - ffff:ffff:ffff:ffff:ffff:ffff:ffff:ffff'", '{dst: "::/0"}'),
    ("{dscp: ef, description: 'calls: all of them'}", "{dscp: EF}"),
    ("{len: 0-200, interface: [eth1, 'ppp*']}", '{length: 0-200, iface: ["eth1", "ppp*"]}'),
])
def test_it_is_read_as_it_was_meant(typed, meant):
    assert normal(typed) == meant
    assert normal(meant) == meant


@pytest.mark.parametrize("typed, cause", [
    ("port: [10,000-20,000]", "a comma separates values, not thousands"),
    ("port: [16,384-32,767]", "not thousands"),
    ("port: [5,060]", "not thousands"),
    ("port: 10,000-20,000", "not thousands"),
    ("dscp: 184", 'that is the TOS byte of EF, so write "dscp: EF" or "tos: 184"'),
    ("tos: 46", "ECN bits"),
    ("{tos: 0xb8, dscp: ef}", "one field"),
    ("dscp: !not ef", 'takes "!not" for a tag'),
    ("dscp: !!dscp ef", 'takes "!!dscp" for a tag'),
    ("dscp: !=cs0", 'put a space after "!="'),
    ("src: !10.0.0.0/8", 'put a space after "!="'),
    ("dport: [80, ! 443]", "cannot be negated"),
    ("dport: ['!80', 443]", "cannot be negated"),
    ("! {dscp: ef}", "cannot be negated"),
    ("! <<: {dscp: ef}", "cannot be negated"),
    ("flex: {offset: 2, value: != 1}", "cannot be negated"),
    ("! dscp: != ef", "negated twice"),
    ("dscp: != 0-63", "nothing would match"),
    ("{proto: != [tcp, udp, sctp], port: 1}", "nothing would match"),
    ("{port: 1, ports: 2}", "is repeated"),
    ("dscp: cs7-cs5", "runs backwards"),
    ("src: 10.0.0.0/0.0.0.255", "a netmask whose ones all come first"),
    ("src: 0.0.0.0 255.255.255.255", "unknown address"),
    ("src: 10.0.0.9-10.0.0.1", "runs backwards"),
    ("src: 10.0.0.1-50", "two whole addresses"),
    ("iface: a-name-that-is-too-long", "unknown interface"),
    ("{description: only}", "no field"),
    ("{name: only}", "no field"),
    ("ttl: 256", "unknown TTL"),
    ("tcp-flags: fin / syn", "unknown TCP flags"),
    ("tcp-flags: sin", "unknown TCP flags"),
    ("{proto: udp, tcp-flags: syn}", "only tcp has"),
    ("{proto: tcp, icmp-type: 8}", "only icmp and icmpv6"),
    ("{port: 1, icmp-type: 8}", "neither ports"),
    ("icmp-type: echo-reply-echo-request", "unknown ICMP type"),
    ("dport: != [!= 80]", "negated twice"),
])
def test_it_is_refused_with_its_place_and_cause(typed, cause):
    assert re.search(rf"/dev/stdin:5:\d+: .*{re.escape(cause)}", check(typed, status=2).stderr)


@pytest.mark.parametrize("typed, advice, mended", [
    ("dport: [!80, !443]", 'put a space after "!="', "dport: [!= 80, != 443]"),
    ("dport: [!80, !443]", '"dport: != [80, 443]"', "dport: != [80, 443]"),
    ("dport:\n    - !80\n    - !443", "in quotes", "dport: ['!80', '!443']"),
    ("dport: [!= 80, 443]", "negate all of its values", "dport: [!= 80, != 443]"),
    ("{dport: 80,443}", "as [a, b]", "{dport: [80,443]}"),
    ("dport: 80;443", "as [a, b]", "dport: [80, 443]"),
    ("{tcp-flags: syn / syn,ack}", "syn|ack", "{tcp-flags: syn / syn|ack}"),
    ("tcp-flags: [syn, '!ack']", "write syn / syn|ack", "tcp-flags: syn / syn|ack"),
    ("{dport:80}", "a space after the colon", "{dport: 80}"),
    ("dscp: 184", '"tos: 184"', "tos: 184"),
    ("dport: 20-10", "use 10-20", "dport: 10-20"),
    ("src: 10.0.1.5/24", "use 10.0.1.0/24", "src: 10.0.1.0/24"),
    ("src: fd00::", "quotes", "src: 'fd00::'"),
    ("ethertype: 806", "0x0806", "ethertype: 0x0806"),
    ("{}", '"dscp: 0-63"', "dscp: 0-63"),
])
def test_an_errors_advice_leads_to_a_file_that_loads(typed, advice, mended):
    assert advice in check(typed, status=2).stderr
    assert normal(normal(mended)) == normal(mended)


def test_only_a_rules_field_can_be_negated():
    for line in ("path: ! xdp", "! budget: 4"):
        process = llrouter("check", "/dev/stdin", input=f"classes:\n- name: be\n  {line}", status=2)
        assert "cannot be negated" in process.stderr
    text = "description: ours\nclasses:\n- name: ! 'be'\n  description: |\n    the rest\n"
    assert "- name: be\n" in llrouter("check", "/dev/stdin", input=text).stdout


@pytest.mark.parametrize("kind, bits", [(ipaddress.IPv4Address, 32), (ipaddress.IPv6Address, 128)])
def test_an_address_range_is_the_prefixes_that_python_finds(kind, bits):
    chance = random.Random(bits)
    for _ in range(10):
        first = chance.getrandbits(bits)
        last = kind(min(first + chance.getrandbits(chance.randrange(bits)), 2 ** bits - 1))
        found = re.findall(r"[\da-f]*[.:][\da-f.:/]+", normal(f"src: '{kind(first)}-{last}'")[6:])
        assert (list(map(ipaddress.ip_network, found))
                == list(ipaddress.summarize_address_range(kind(first), last)))


def test_ipv6_as_a_protocol_is_warned_of_and_its_number_is_not():
    assert '/dev/stdin:5: "proto: ipv6" is protocol 41' in check("proto: [udp, IPv6]").stderr
    assert check("proto: 41").stderr == "" and normal("proto: ipv6") == "{proto: 41}"


def test_reversed_budgets_are_warned_of():
    assert "--prb looks reversed" in check("dscp: ef", "--prb", "60,4").stderr
    assert check("dscp: ef", "--prb", "32,32").stderr == ""
    assert check("dscp: ef\n  path: xdp", "--prb", "64,60").stderr == ""
