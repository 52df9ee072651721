"""A site whose router receives on one core, with a stack so slow that it is easy to flood."""

import os
from contextlib import contextmanager

from lab.napi import receive_on
from traffic.people import generated_calls
from traffic.victim import LEAD, Victim

GENERATOR_CPU, ROUTER_CPU = 0, 1
RULES = 1000  # a packet then takes 20 to 60 us, and the NIC's ring outlasts most stalls
PPS = 120_000
ONSET = 0.15  # so slow a stack takes a while to show a flood, and to work off what it had let in


@contextmanager
def on_generator_cpu():
    cpus = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {GENERATOR_CPU})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cpus)


def raise_site(lab, start, kind, *options, one_core=True):
    victim = Victim(lab, kind, GENERATOR_CPU, RULES)
    router = start("--iface", "eth0,eth1", "--cpus", ROUTER_CPU, *options)
    if one_core:
        receive_on(lab.router, "eth0", ROUTER_CPU, is_realtime=True)
    return victim, router


def suffer(victim, shape, seconds, late=10, only_calls=False, pps=PPS):
    """Twenty calls, of which `late` begin in the flood. They have its DSCP."""
    with on_generator_cpu():
        return victim.suffer(shape, seconds, pps, onset=ONSET, only_calls=only_calls,
                             dscp=shape.be_dscp or 0,
                             calls=generated_calls(20, late, LEAD + ONSET, seconds))
