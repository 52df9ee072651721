"""The XDP program's unit tests, on the oldest verifier that has to accept it."""

import pytest
from lab.host import run_command


@pytest.mark.short("virtio_net")
@pytest.mark.labs("virtio_net")
@pytest.mark.guest("debian12")
@pytest.mark.parametrize("name", ["test_xdp_budget", "test_xdp_program", "test_flood_filter"])
def test_unit(name, record_property):
    output = run_command(f"/opt/unit/{name}", timeout=200).stdout
    record_property(name, "; ".join(line for line in output.splitlines() if line[:1] != "["))
