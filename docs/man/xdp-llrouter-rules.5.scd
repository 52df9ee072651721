xdp-llrouter-rules(5) "xdp-llrouter" "File Formats Manual"

# NAME

xdp-llrouter-rules - traffic classes and rules of xdp-llrouter

# DESCRIPTION

The rules file is YAML. Its key *classes* lists the classes, lowest priority
first. The first class takes whatever no rule matches.

```
classes:
  - name: be
  - name: rt
    match:
      - dscp: [EF, CS5, 48]
      - {proto: udp, port: 5060}
      - {proto: udp, dport: 16384-32767, src: 10.0.1.0/24}
```

Any one rule of a class is enough. Every field of a rule must match, and a list
means any of its values. When rules of several classes match, the highest class
wins.

*xdp-llrouter check* validates a file, *xdp-llrouter classify* tries it on a
capture, and *xdp-llrouter reload* puts it in force. Changing the number of
classes takes a restart.

# CLASS KEYS

*name*
	Required, and unique whatever the letter case.

*match*
	A rule or a list of rules. Required in every class but the first, which can
	have none. An empty list keeps a class empty.

*budget*
	Packets taken from the class's ring at each visit, 1-4096. *--prb* overrides
	it. By default the first class gets 4, and the others share 60 by rank.

*limit*
	A rate, such as 20kpps or 5mbit. The excess is served in the first class,
	which can have no limit itself.

*limit-per-source*
	The same, for each source address.

*max-delay*
	A time, such as 200us. Keeps the class's standing queue below it, by marking
	ECN or dropping.

*path*
	*socket*; *xdp*, which forwards straight from the XDP program where it can; or
	*kernel*, where Linux forwards the class in its turn. The default is *--path*.

Rates take *pps*, *kpps*, *mpps*, *bit*, *kbit*, *mbit* or *gbit*, in powers of a
thousand. Times take *ns*, *us*, *ms* or *s*. Both take fractions, as in 1.5mbit.

# RULE FIELDS

A number is decimal unless it begins with 0x or 0b. Every numeric field takes
ranges, such as 16384-32767.

*dscp*
	0-63, EF, VOICE-ADMIT, CS0-CS7, AF11-AF43, LE or BE. The ECN bits are ignored.

*proto*
	0-255, tcp, udp, sctp, icmp, icmpv6, igmp, ipip, ipv6, dccp, rsvp, gre, esp,
	ah, eigrp, ospf, pim, vrrp, l2tp or udplite. IPv6 extension headers are
	stepped over.

*sport*, *dport*, *port*
	The source port, the destination port, or either, of TCP, UDP or SCTP. No
	fragment matches a port field, not even the first, so that a datagram stays in
	one class.

*src*, *dst*
	An address or a prefix. A list may mix IPv4 and IPv6. A rule with neither
	field applies to both versions. Put quotes round an IPv6 address that begins
	or ends with a colon.

*smac*, *dmac*
	A MAC address, as 02:00:5e:10:00:01, 02-00-5E-10-00-01 or 0200.5e10.0001.

*vlan*, *pcp*
	The ID (0-4095) or priority (0-7) of the outermost VLAN tag. No untagged frame
	matches.

*flex*
	Two bytes of the frame, big-endian, as in {offset: 42, value: 0x8000, mask:
	0xc000}. The offset is 0-62, from the frame's first byte as XDP sees it. The
	mask is 0xffff by default.

These are errors: an unknown or repeated key, an empty list of values, a prefix
with bits set past its length, ports on a protocol that has none, and *src* and
*dst* of different IP versions.

# YAML

The file is UTF-8 or UTF-16, with any line ends. Letter case does not matter in
keys and values. Anchors, aliases and merge keys work, and a list inside a list
is flattened. Top-level keys that begin with *x-* are ignored, which makes them
the place for anchors:

```
x-phones: &phones [10.0.1.0/24, "2001:db8:1::/64"]
x-rtp: &rtp {proto: udp, port: 16384-32767}

classes:
  - name: be
  - name: voice
    limit: 20kpps
    match:
      - {<<: *rtp, src: *phones}
      - {<<: *rtp, dst: *phones}
```

# LIMITS

A file holds at most 8 classes and 256 rules. _rules.md_ lists the other limits,
and *xdp-llrouter check* tells when one is passed.

# FILES

_@SYSCONFDIR@/xdp-llrouter/classes.yaml_
	A file to start from.

_@DOCDIR@/_
	_rules.md_, and in _examples/_ files for VoIP, gaming and routing protocols.

# SEE ALSO

*xdp-llrouter*(8)
