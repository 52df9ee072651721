classes:                # lowest priority first, the order of --prb
  - name: be            # the lowest class takes whatever no rule matches
  - name: rt
    match:              # any one rule is enough
      - dscp: [EF, CS5, 48]
      - {proto: udp, port: 5060}
      - {proto: udp, dport: 16384-32767, src: 10.0.1.0/24}
