"""The budgets that `plan` advises leave RT room."""

import pytest
from traffic import Load

from .observe import FLOODED_WORKER, at_rest

PLANNED_LOAD = 0.05


@pytest.mark.alone
def test_a_flood_costs_rt_nothing_at_twice_its_planned_load(lab, binary, start, traffic):
    advice = lab.router.run(binary, "plan", "--latency-target", "1ms", "--rt-load", PLANNED_LOAD,
                            "--service-time", "1us").stdout.split()
    router = start(*FLOODED_WORKER, "--iface", "eth0", *advice)
    trial = traffic.run(Load(seconds=0.3, copies=24, rt_share=0.05, amplify_rt=True))
    rt_share = 2 * PLANNED_LOAD * trial.received / trial.sent

    result = traffic.run(Load(seconds=0.5, copies=24, rt_share=rt_share, amplify_rt=True))

    be, rt = at_rest(router)["classes"]
    # The machine's speed drifts between the two runs, but RT's share of the offer does not.
    assert be["dropped"] > 0 and result.rt.sent > 0.9 * rt_share * result.sent
    assert rt["dropped"] == 0 and rt["forwarded"] > 0.9 * result.rt.sent
