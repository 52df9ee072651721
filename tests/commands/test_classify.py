"""xdp-llrouter classify, on captures made here. It loads a BPF program, so it needs root."""

import gzip
import json
import struct

import pytest
from scapy.layers.inet import ICMP, IP, TCP, UDP, fragment
from scapy.layers.inet6 import ICMPv6EchoReply, ICMPv6EchoRequest, IPv6
from scapy.layers.l2 import ARP, Dot1Q, Ether
from scapy.utils import wrpcap

from .program import WITHOUT_PRIVILEGES, llrouter

RULES = """\
classes:
  - name: be
  - name: '"voice" \u260e'
    match:
      - dscp: EF
      - {proto: udp, port: 5060}
      - {proto: udp, dport: 5060}
      - proto: sctp
"""
ETHERNET = Ether(src="02:00:00:00:00:01", dst="02:00:00:00:00:02")
IPV4 = {"src": "192.0.2.1", "dst": "198.51.100.1"}
IPV6 = {"src": "2001:db8::1", "dst": "2001:db8::2"}
SIP = UDP(sport=9, dport=5060) / bytes(100)
PACKETS = [
    IP(tos=46 << 2 | 1, ttl=1, **IPV4) / TCP(),
    IPv6(tc=46 << 2, **IPV6) / SIP,
    IP(**IPV4) / SIP,
    IPv6(**IPV6) / SIP,
    *fragment(IP(**IPV4) / SIP, 64),
    IP(**IPV4) / TCP() / bytes(9000),
]
BY_CLASS = [3, 4]


def ethertype(packet):
    return 0x0800 if packet.version == 4 else 0x86dd


SOURCE = bytes.fromhex("020000000001")
LINK_HEADERS = {  # by the LINKTYPE number
    1: lambda packet: bytes(6) + SOURCE + struct.pack("!H", ethertype(packet)),
    113: lambda packet: struct.pack("!HHH8sH", 0, 1, 6, SOURCE, ethertype(packet)),
    276: lambda packet: struct.pack("!HHIHBB8s", ethertype(packet), 0, 2, 1, 0, 6, SOURCE),
    101: lambda packet: b"",
    0: lambda packet: struct.pack("<I", 2 if packet.version == 4 else 30),
}


def framed(link=1):
    return [LINK_HEADERS[link](packet) + bytes(packet) for packet in PACKETS]


def pcap(frames, link=1, snap=65535, order="<"):
    return struct.pack(order + "IHHIIII", 0xa1b2c3d4, 2, 4, 0, 0, snap, link) + b"".join(
        struct.pack(order + "IIII", 0, 0, len(frame[:snap]), len(frame)) + frame[:snap]
        for frame in frames)


def pcapng(frames):
    def block(kind, body):
        body += bytes(-len(body) % 4)
        return struct.pack(f"<II{len(body)}sI", kind, len(body) + 12, body, len(body) + 12)

    return (block(0x0a0d0d0a, struct.pack("<IHHq", 0x1a2b3c4d, 1, 0, -1))
            + block(1, struct.pack("<HHI", 1, 0, 0))
            + b"".join(block(6, struct.pack("<IQII", 0, 0, len(frame), len(frame)) + frame)
                       for frame in frames))


@pytest.fixture
def classify(tmp_path):
    def run(capture, *arguments, rules=RULES, **options):
        (tmp_path / "rules.yaml").write_text(rules, encoding="utf-8")
        (tmp_path / "capture").write_bytes(capture)
        return llrouter("classify", "--rules", "rules.yaml", "capture", *arguments, cwd=tmp_path,
                        **options)
    return run


def by_class(process):
    return [entry["packets"] for entry in json.loads(process.stdout)["classes"]]


def test_rules_apply_to_frames_without_ip_and_under_mpls(classify):
    rules = """classes:
  - name: be
  - name: rt
    match:
      - ethertype: [PTP, 0x888e]
      - {ethertype: llc, dmac: "09:00:2b:00:00:05"}
      - {ethertype: mpls, dscp: EF}
      - {vlan: 7, ethertype: != ip}
"""
    macs = bytes.fromhex("020000000001" "020000000002")
    ip = bytes(IP(src="192.0.2.1", dst="192.0.2.2", tos=0xb8) / UDP())
    frames = [macs + b"\x88\xf7" + bytes(44), macs + b"\x88\x8e" + bytes(4),
              bytes.fromhex("09002b000005" "020000000002" "0030fefe03") + bytes(45),
              macs + bytes.fromhex("8847" "00010040" "00020140") + ip,
              macs + bytes.fromhex("81000007" "88b5") + bytes(9),
              macs + bytes.fromhex("81000007" "0800") + ip, macs + b"\x88\xb5" + ip]
    report = json.loads(classify(pcap(frames), "--json", rules=rules).stdout)
    be, rt = report["classes"]
    assert (report["not_ip"], be["packets"]) == (5, 1)
    assert [(rule["rule"], rule["packets"]) for rule in rt["rules"]] == [
        ("{ethertype: [eapol, ptp]}", 2), ('{dmac: "09:00:2b:00:00:05", ethertype: llc}', 1),
        ("{dscp: EF, ethertype: mpls}", 1), ("{vlan: 7, ethertype: != ip}", 1)]


def test_it_counts_packets_and_bytes_by_class_and_rule(classify):
    frames = framed()
    arp = ETHERNET / ARP(hwsrc=ETHERNET.src, psrc="192.0.2.1", pdst="192.0.2.2")
    process = classify(pcap([*frames, bytes(arp), b"runt"]), "--json")
    report = json.loads(process.stdout)
    be, voice = report["classes"]
    assert (report["packets"], report["not_ip"], report["complete"]) == (9, 2, True)
    assert (be["packets"], be["bytes"]) == (3, sum(map(len, frames[4:])))
    assert (voice["name"], voice["bytes"]) == ('"voice" \u260e', sum(map(len, frames[:4])))
    assert [(rule["line"], rule["packets"], rule["matches"]) for rule in voice["rules"]] == [
        (5, 2, 2), (6, 2, 3), (7, 0, 3), (8, 0, 0)]
    assert process.stderr == ""


def test_the_table_marks_rules_that_took_nothing(classify):
    rows = [" ".join(row.split()) for row in classify(pcap(framed())).stdout.splitlines()]
    assert rows[2:7] == [
        '4 520 57.1% "voice" \u260e',
        "2 216 28.6% line 5: {dscp: EF}",
        "2 304 28.6% line 6: {proto: udp, port: 5060}",
        "0 0 0.0% line 7: {proto: udp, dport: 5060} (shadowed: other rules took all 3)",
        "0 0 0.0% line 8: {proto: sctp} (never matched)"]


@pytest.mark.parametrize("capture", [
    *(pytest.param(pcap(framed(link), link), id=f"link-{link}") for link in LINK_HEADERS),
    pytest.param(pcap(framed(), order=">"), id="big-endian"),
    pytest.param(pcap(framed(), snap=58), id="headers-only"),
    pytest.param(pcapng(framed()), id="pcapng"),
    pytest.param(gzip.compress(pcapng(framed())), id="gzip"),
])
def test_every_format_gives_the_same_classes(classify, capture):
    process = classify(capture, "--json")
    assert (by_class(process), process.stderr) == (BY_CLASS, "")


def test_it_reads_standard_input(tmp_path):
    (tmp_path / "capture").write_bytes(gzip.compress(pcap(framed())))
    with open(tmp_path / "capture") as capture:
        assert by_class(llrouter("classify", "--json", "-", stdin=capture)) == [5, 2]


def test_link_fields_need_ethernet_headers(classify):
    rules = "classes: [{name: be}, {name: rt, match: [{vlan: 7}, {smac: '02:00:00:00:00:01'}]}]"
    tagged = Ether(src="02:00:00:00:00:09", dst=ETHERNET.dst) / Dot1Q(vlan=7) / PACKETS[0]
    assert by_class(classify(pcap([bytes(tagged)]), "--json", rules=rules)) == [0, 1]
    cooked = classify(pcap(framed(276), 276), "--json", rules=rules)
    assert by_class(cooked) == [0, 7]
    assert "has no Ethernet headers" in cooked.stderr


def test_a_short_snap_length_keeps_the_dscp_and_warns_of_the_ports(classify):
    process = classify(pcap(framed(), snap=40), "--json")
    report = json.loads(process.stdout)
    assert (by_class(process), report["not_ip"], report["uncertain"]) == ([4, 3], 0, 2)
    assert sum(entry["bytes"] for entry in report["classes"]) == sum(map(len, framed()))
    assert "the snap length cut 2 packets" in process.stderr


@pytest.mark.parametrize("capture, classes", [
    pytest.param(pcap(framed())[:-100], [2, 4], id="in-a-packet"),
    pytest.param(pcap(framed()) + bytes(5), BY_CLASS, id="in-a-header"),
    pytest.param(pcapng(framed())[:-100], [2, 4], id="pcapng"),
    pytest.param(gzip.compress(pcap(framed()), 0)[:-100], [2, 4], id="gzip"),
    pytest.param(gzip.compress(pcap(framed()))[:-4], BY_CLASS, id="gzip-trailer"),
])
def test_a_file_cut_off_gives_the_counts_so_far(classify, capture, classes):
    process = classify(capture, "--json")
    assert (by_class(process), json.loads(process.stdout)["complete"]) == (classes, False)
    assert "capture is cut off" in process.stderr


def test_a_damaged_file_gives_the_counts_so_far_and_fails(classify):
    process = classify(pcap(framed()) + b"\xff" * 100, "--json", status=2)
    assert by_class(process) == BY_CLASS
    assert "capture: damaged" in process.stderr


def test_a_capture_without_packets_has_no_shares(classify):
    assert "0 0 0.0% be" in " ".join(classify(pcap([])).stdout.split())


@pytest.mark.parametrize("capture, message", [
    (b"", "cannot be read as a capture"),
    (b"12:00:00.000000 IP 192.0.2.1 > 192.0.2.2", "such as `tcpdump -w` writes"),
    (pcap([], link=105), "its link layer is 802.11"),
])
def test_what_is_no_usable_capture_is_refused(classify, capture, message):
    assert message in classify(capture, status=2).stderr


def test_without_privileges_it_says_which_it_needs(classify):
    assert "CAP_BPF" in classify(pcap([]), status=1, under=WITHOUT_PRIVILEGES).stderr


@pytest.mark.parametrize("rule, options, matched", [
    ("dscp: != cs0", (), 2),
    ("dport: != [80, 443]", (), 3),  # fragments have no ports
    ("! src: 10.0.0.0/8", (), 5),  # nor does it speak of IPv6
    ("src: != [192.0.2.0/24, '::1']", (), 2),
    ("length: 148", (), 2),
    ("length: != 0-1500", (), 1),
    ("iface: eth*", ("-i", "br0,eth3"), 7),
    ("iface: != eth3", ("-i", "eth3"), 0),
    ("iface: eth3", (), 0),
])
def test_negation_length_and_interface(tmp_path, rule, options, matched):
    (tmp_path / "rules.yaml").write_text(f"classes:\n- name: be\n- name: rt\n  match:\n  - {rule}")
    wrpcap(str(tmp_path / "a.pcap"), [ETHERNET / packet for packet in PACKETS])
    process = llrouter("classify", "--json", "--rules", "rules.yaml", *options, "a.pcap",
                       cwd=tmp_path)
    assert json.loads(process.stdout)["classes"][1]["packets"] == matched
    assert ("say with --iface" in process.stderr) == (rule == "iface: eth3")


def classify_by(tmp_path, rules, packets, *options):
    (tmp_path / "own.yaml").write_text(f"classes: [name: be, {{name: rt, match: [{rules}]}}]")
    (tmp_path / "own.pcap").write_bytes(pcap([bytes(ETHERNET / packet) for packet in packets]))
    output = llrouter("classify", "--rules", tmp_path / "own.yaml", tmp_path / "own.pcap",
                      *options).stdout
    return json.loads(output)["classes"][1] if options else output


def test_ttl_tcp_flags_and_icmp_types_mean_what_they_do_in_nft(tmp_path):
    packets = [*(IP(**IPV4) / TCP(flags=flags) for flags in ("S", "SA", "A", "")),
               IPv6(hlim=255, **IPV6) / TCP(flags="S"), IP(ttl=255, **IPV4) / UDP() / (b"\2" * 9),
               IP(**IPV4) / ICMP(type=8), IP(**IPV4) / ICMP(type=128),
               IPv6(**IPV6) / ICMPv6EchoRequest(), IPv6(**IPV6) / ICMPv6EchoReply()]
    expected = {"ttl: 255": 2, "tcp-flags: syn": 3, "tcp-flags: syn / syn|ack": 2,
                "tcp-flags: syn|ack": 4, "tcp-flags: == syn|ack": 1, "tcp-flags: != syn": 2,
                "tcp-flags: none": 1, "icmp-type: echo-request": 2, "icmp-type: 8": 1,
                "icmp-type: != echo-request": 2}
    found = classify_by(tmp_path, ", ".join(f"{{{rule}}}" for rule in expected), packets, "--json")
    assert [rule["matches"] for rule in found["rules"]] == list(expected.values())


@pytest.mark.parametrize("rule, reply_rule", [
    ("{name: zoom, proto: udp, dport: 8801-8810, dst: 198.51.100.0/24}",
     "{proto: udp, sport: 8801-8810, src: 198.51.100.0/24}"),
    ("{dscp: EF}", "{src: 198.51.100.1, dst: 192.0.2.1}")])
def test_a_rule_for_one_direction_is_given_its_other_half(tmp_path, rule, reply_rule):
    up = IP(tos=0xb8, **IPV4) / UDP(sport=5000, dport=8801)
    down = IP(src=IPV4["dst"], dst=IPV4["src"]) / UDP(sport=8801, dport=5000)
    call = [down, up, down, down]
    assert f"3 replies fall into a lower class. To match them, add:\n  - {reply_rule}\n" in \
        classify_by(tmp_path, rule, call)
    mended = classify_by(tmp_path, f"{rule}, {reply_rule}", call, "--json")
    assert mended["packets"] == 4 and not any("reply_rule" in each for each in mended["rules"])
