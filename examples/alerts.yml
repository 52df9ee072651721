# Alert rules for Prometheus: list this file under rule_files. They expect the scrape job to be
# called xdp-llrouter, and the lowest class be. Change the thresholds to suit your traffic.
groups:
  - name: xdp-llrouter
    rules:
      - alert: RouterDown
        expr: up{job="xdp-llrouter"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not answer. If the host is up, Linux forwards, without classes."

      - alert: RouterLeavesPacketsUnscheduled
        expr: increase(llrouter_unscheduled_packets_total[5m]) > 0
        labels: {severity: critical}
        annotations:
          summary: "Packets missed their priority on {{ $labels.instance }}: {{ $labels.reason }}."

      - alert: RouterIsFlooded
        expr: llrouter_interface_flooded == 1 or increase(llrouter_interface_floods_total[2m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "A flood on {{ $labels.interface }} of {{ $labels.instance }}. `xdp-llrouter status` has its signature."

      - alert: RouterHostLosesPackets
        expr: rate(llrouter_other_lost_packets_total[2m]) > 10
        for: 3m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} loses packets outside the router: {{ $labels.place }}. `xdp-llrouter status` has the remedy."

      - alert: RouterBypassesFirewall
        expr: llrouter_bypass_firewall == 1
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} bypasses netfilter, which breaks NAT and stateful rules."

      - alert: RouterDropsPriorityPackets
        expr: rate(llrouter_class_dropped_packets_total{class!="be", reason!="blackhole"}[2m]) > 0
        for: 3m
        labels: {severity: critical}
        annotations:
          summary: "Class {{ $labels.class }} loses packets on {{ $labels.instance }}: {{ $labels.reason }}."

      - alert: RouterPriorityPacketsWait
        expr: histogram_quantile(0.99, rate(llrouter_class_wait_seconds_bucket{class!="be"}[5m])) > 0.001
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "One packet in 100 of class {{ $labels.class }} waits {{ $value | humanizeDuration }} or more."

      - alert: RouterLatencyTargetOutOfReach
        expr: avg_over_time(llrouter_latency_target_attainable[5m]) < 0.5
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "No budget meets the latency target on {{ $labels.instance }}."

      - alert: RouterClassOverLimit
        expr: rate(llrouter_class_over_limit_packets_total[2m]) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Class {{ $labels.class }} exceeds its limit; the excess is served in the lowest class."

      - alert: RouterWorkerSaturated
        expr: rate(llrouter_worker_busy_seconds_total[5m]) > 0.9
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Worker {{ $labels.worker }} on {{ $labels.instance }} has no time to spare."

      - alert: RouterReloadRefused
        expr: llrouter_last_reload_successful == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} refused its rules file and runs on older rules. Its log says why."
