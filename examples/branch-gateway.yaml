# An office behind NAT. Change the addresses and interfaces to yours.
#   xdp-llrouter --iface all --rules branch-gateway.yaml
# Marks count only from the phones. From outside, only the provider's addresses do.
x-phones: &phones [10.0.1.0/24, "2001:db8:1::/64"]
x-provider: &provider [198.51.100.0/24]

classes:
  - name: be
    budget: 4

  - name: interactive
    budget: 12
    limit: 5kpps
    match:
      - port: [dns, ntp]
      - {proto: tcp, port: ssh, length: 0-300}      # keystrokes, and not file copies

  - name: voice
    budget: 48
    limit: 20kpps                                   # 200 calls, at 50 packets a second each way
    match:
      - {iface: br0, src: *phones, dscp: [EF, CS3]}
      - {iface: eth1, src: *provider, proto: udp}
