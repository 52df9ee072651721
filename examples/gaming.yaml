# Games and name look-ups go ahead of downloads.
# Run `xdp-llrouter classify` on a capture of a session to see which rules your games match.
classes:
  - name: be
    budget: 4
    max-delay: 1ms                              # keeps the downloads' own queue short

  - name: interactive
    budget: 20
    limit: 10kpps
    match:
      - port: 53                                # DNS
      - proto: [icmp, icmpv6]
      - dscp: [AF41, AF42, AF43]                # video calls

  - name: game
    budget: 40
    limit-per-source: 2kpps                     # a download on a game's port is served as be
    match:
      - dscp: [CS4, EF]
      - {proto: udp, port: 3074}                # Xbox network
      - {proto: udp, port: 3478-3480}           # STUN and TURN, which consoles use for chat
      - {proto: udp, port: 27000-27100}         # Steam
