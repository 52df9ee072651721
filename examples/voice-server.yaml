# A SIP and RTP server, or the router in front of it. Change the phones' prefixes to yours, and add
# your trunks'. A mark counts only from those addresses.
#   xdp-llrouter --iface all --rules voice-server.yaml
x-phones: &phones [10.0.1.0/24, "2001:db8:1::/64"]

classes:
  - name: be
    budget: 4

  - name: signalling
    budget: 12
    limit: 5kpps
    match:
      - {src: *phones, dscp: [CS3, AF31, CS5]}
      - {proto: [udp, tcp], port: 5060-5061}    # SIP, and SIP over TLS

  - name: voice
    budget: 48
    limit: 100kpps                              # 1000 calls, at 50 packets a second each way
    limit-per-source: 10kpps                    # room for a trunk; no one sender takes the class
    match:
      - {src: *phones, dscp: [EF, VOICE-ADMIT]}
      # RTP that nobody marked. Check the range against your PBX's.
      - {proto: udp, src: *phones, sport: 16384-32767}
      - {proto: udp, dst: *phones, dport: 16384-32767}
