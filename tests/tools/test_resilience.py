"""The resilience benchmark, at a size that times nothing worth reading."""

import gzip

import pytest
from bench import resilience


def cells(markdown):
    return [[cell.strip() for cell in line.strip("|").split("|")]
            for line in markdown.splitlines() if line.startswith("|")][2:]


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_prefix_file_as_people_save_it(tmp_path, pack):
    text = "\ufeff; a comment\r\n192.0.2.0/24\t64496\r\n\r\n# more\r\n2001:DB8::/32\r\n192.0.2.7/24"
    (tmp_path / "table").write_bytes(pack(text.encode()))

    assert resilience.read_prefixes(tmp_path / "table") == ["192.0.2.0/24", "2001:db8::/32"]


def test_a_bad_line_is_named(tmp_path):
    (tmp_path / "table").write_text("192.0.2.0/24\n192.0.2/33\n")

    with pytest.raises(ValueError, match="table:2: '192.0.2/33' is not a prefix"):
        resilience.read_prefixes(tmp_path / "table")


def test_a_small_table_agrees_with_the_kernel(binary):
    prefixes = [*resilience.generate_prefixes(2000), "2001:db8::/32", "2001:db8:1::/48"]

    (_, routes, _, _, _, routed, differing), = cells(
        resilience.tables_report(binary, {"small": prefixes}, 20_000))

    assert int(routes.replace(",", "")) > 2002 and differing == "0"
    assert int(routed.replace(",", "")) >= 12_000  # three in five are inside a prefix


def test_each_event_gets_its_gap(binary):
    rows = cells(resilience.failures_report(binary, 2))

    assert {event: times for event, times, _, _ in rows} == {
        "none: Linux alone": "2", "start": "2", "SIGSTOP": "1", "SIGCONT": "1", "SIGTERM": "1",
        "kill -9": "1"}
