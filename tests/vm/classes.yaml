classes:
  - name: be
    budget: 4
  - name: tenant
    budget: 8
    match:
      - vlan: 30
  - name: direct
    budget: 8
    path: xdp
    match:
      - dscp: CS5
  - name: rt
    budget: 44
    match:
      - dscp: EF
      - pcp: 5
