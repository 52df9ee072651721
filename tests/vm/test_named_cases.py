"""The differential test's named cases: Linux on veths against the router on zero-copy NICs."""

import pytest
from differential.cases import CASES
from differential.twins import Twins, run_case
from evidence import interface
from lab import wait_for
from wiring import ZERO_COPY, NicLab

# QEMU's igb fills in an IPv6 payload length of 0 as it sends, so these never reach the router.
REWRITTEN_BY_IGB = ("ipv6 header without payload", "ipv6 length that leaves no payload",
                    "ipv6 hop-by-hop with length 0", "ipv6 cut extension header")


@pytest.mark.labs(*ZERO_COPY)
@pytest.mark.parametrize("rt_path", ["socket", "xdp"])
def test_the_named_cases_agree_with_linux(stage, kind, binary, tmp_path, rt_path):
    rules = tmp_path / "classes.yaml"
    rules.write_text(f"classes: [name: be, {{name: rt, path: {rt_path}, match: [dscp: EF]}}]\n")
    cases = [case for case in CASES if "igb" not in kind or case.name not in REWRITTEN_BY_IGB]
    stage.clear()
    with Twins(nic_lab=NicLab(kind)) as twins:
        twins.start_router(binary, "--rules", rules)
        twins.subject.wait_for_links()
        wait_for(lambda: twins.router.status()["fast_path"]["ipv6"], "the fast path")
        assert interface(twins.router, "eth0")["zero_copy"]

        with twins.counting() as forwarded:
            reports = [run_case(twins, case)[0] for case in cases if case.fast]
        reports += [run_case(twins, case)[0] for case in cases if not case.fast]
        differences = list(filter(None, reports))
        assert len(differences) == 0, "\n".join(differences[:10])
        assert forwarded["kernel"] == 0 and forwarded["daemon"]
