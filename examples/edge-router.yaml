# An edge router: its own routing sessions, and those that pass through it, outlast a flood.
#   xdp-llrouter --iface all --rules edge-router.yaml
x-routers: &routers [192.0.2.0/24, "2001:db8:ffff::/48"]    # change these to your peers

classes:
  - name: be
    budget: 4

  - name: control
    budget: 20
    limit: 50kpps                               # room for a full table to load
    match:
      - {name: BGP and LDP, src: *routers, proto: tcp, port: [179, 646]}
      - {name: multihop BFD, src: *routers, proto: udp, dport: 4784}
      - {src: *routers, proto: [ospf, pim, rsvp]}
      - {src: *routers, dscp: [CS6, CS7]}

  - name: liveness
    budget: 40
    limit: 20kpps
    limit-per-source: 2kpps
    match:
      # Only a neighbour can send with these TTLs, so a peer's forged address is not enough. An echo
      # has been forwarded once. Multihop BFD has no such proof, so it is in the class control.
      - {name: BFD, src: *routers, proto: udp, dport: 3784, ttl: 255}
      - {name: BFD echo, src: *routers, proto: udp, dport: 3785, ttl: 254-255}
