"""What the router adds to the paper, a module for each. docs/latency.md explains the features."""

from . import egress_rate, latency_target, limits, max_delay

EXPERIMENTS = {"latency-target": latency_target.run, "limits": limits.run,
               "max-delay": max_delay.run, "egress-rate": egress_rate.run}
