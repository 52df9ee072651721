# An edge router: its own routing sessions, and those that pass through it, outlast a flood.
x-routers: &routers [192.0.2.0/24, "2001:db8:ffff::/48"]    # change these to your peers

classes:
  - name: be
    budget: 4

  - name: control
    budget: 20
    limit: 50kpps                               # room for a full table to load
    match:
      - {src: *routers, proto: tcp, port: [179, 646]}       # BGP and LDP
      - {src: *routers, proto: [ospf, pim, rsvp]}
      - {src: *routers, dscp: [CS6, CS7]}

  - name: liveness
    budget: 40
    limit: 20kpps
    limit-per-source: 2kpps
    match:
      - {src: *routers, proto: udp, dport: [3784-3785, 4784]}    # BFD, its echo, and multihop
