# Games and name look-ups go ahead of downloads:
#   xdp-llrouter --iface all --rules gaming.yaml
# Run `xdp-llrouter classify` on a capture of a session to see which rules your games match.
# Anyone can send from these ports, so each class has a limit. Its excess is served as be.
classes:
  - name: be
    budget: 4
    max-delay: 1ms                              # keeps the downloads' own queue short

  - name: interactive
    budget: 20
    limit: 10kpps
    match:
      - {name: DNS, port: 53}
      - proto: [icmp, icmpv6]
      - {name: video calls, dscp: [AF41, AF42, AF43]}

  - name: game
    budget: 40
    limit: 20kpps                               # holds a flood from forged addresses
    limit-per-source: 2kpps                     # holds a download on a game's port
    match:
      - dscp: [CS4, EF]
      - {name: Xbox network, proto: udp, port: 3074}
      - {name: STUN and TURN, proto: udp, port: 3478-3480}
      - {name: Steam, proto: udp, port: 27000-27100}
