"""The routers of tests/scenarios/sites.py that need more of the kernel than a host may have."""

import pytest
from lab import Lab
from lab.host import run_command
from scenarios.sites import IN_THE_GUEST, branch_gateway
from scenarios.test_sites import check_site
from wiring import NicLab


@pytest.mark.guest("newest")
@pytest.mark.labs("veth")
@pytest.mark.parametrize("build", IN_THE_GUEST, ids=lambda build: build.__name__)
def test_it_does_what_linux_did_and_classifies_rt(stage, binary, build, tmp_path):
    stage.clear()
    run_command("/boot/modprobe", "pppoe")
    with Lab() as lab:
        check_site(lab, binary, build, tmp_path)


@pytest.mark.short("virtio_net")
@pytest.mark.labs("virtio_net", "e1000", "virtio_zc_mq")
def test_a_branch_gateway_on_nics(stage, kind, binary, tmp_path):
    stage.clear()
    with NicLab(kind) as lab:
        check_site(lab, binary, branch_gateway, tmp_path)
