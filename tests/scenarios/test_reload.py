"""Rules and budgets change under traffic, all at once or not at all."""

import signal

import pytest
from lab import wait_for

from .operating import EF, SINK_PORT, SOURCE_PORT, Flow, named_classes, send, write_rules

FLOW = {"dscp": "EF", "proto": "udp", "src": "10.0.1.2", "dst": "10.0.2.2",
        "sport": SOURCE_PORT, "dport": SINK_PORT}
OTHER = {"dscp": "CS1", "proto": "tcp", "src": "10.0.8.8", "dst": "10.0.9.9",
         "sport": 8, "dport": 9}


def rules_for(winner):
    """The flow belongs to `winner`, a or b.

    Take some fields from one set and some from the other, and neither a nor b matches: the flow
    falls to be, or, with the right ports, rises to mixed. The two sets differ in length, so one
    set's matches with the other's list of classes go astray too.
    """
    half = {"sport": SOURCE_PORT, "dport": 9} if winner == "a" else {"sport": 8, "dport": SINK_PORT}
    padding = [] if winner == "a" else [{"dport": 7}]
    return [{"name": "be"},
            {"name": "a", "match": [FLOW if winner == "a" else OTHER, *padding]},
            {"name": "b", "match": [FLOW if winner == "b" else OTHER]},
            {"name": "mixed", "match": [half]}]


@pytest.fixture
def rules(lab, tmp_path):
    lab.pin_neighbours()
    return write_rules(tmp_path / "rules.yaml", named_classes(["be", "rt"]))


def test_fifty_reloads_lose_no_packet_and_mix_no_rules(lab, start, rules):
    router = start("--iface", "eth0", "--rules", write_rules(rules, rules_for("a")))
    with Flow(lab, EF) as flow:
        for winner in "ba" * 25:
            write_rules(rules, rules_for(winner))
            router.command("reload")
            flow.wait_for_progress()
    wait_for(lambda: sum(entry["forwarded"] for entry in router.status()["classes"]) == flow.sent)
    received = {name: entry["received"] for name, entry in router.classes().items()}
    assert received["be"] == received["mixed"] == 0
    assert min(received["a"], received["b"]) >= 25 * Flow.WINDOW
    assert router.status()["reloads"] == 50
    assert lab.router.forwarded() == 0


def test_sighup_brings_new_rules_names_and_budgets(lab, start, rules):
    router = start("--iface", "eth0", "--rules", rules)
    send(lab, router, 3, EF)
    write_rules(rules, [{"name": "be", "budget": 7},
                        {"name": "voice", "budget": 9, "match": [{"dscp": "EF"}]}])
    router.process.send_signal(signal.SIGHUP)
    wait_for(lambda: router.status()["reloads"] == 1)
    send(lab, router, 5, EF)
    assert [(name, entry["budget_in_effect"], entry["forwarded"])
            for name, entry in router.classes().items()] == [("be", 7, 3), ("voice", 9, 5)]


def test_a_refused_file_changes_nothing(lab, start, rules):
    router = start("--iface", "eth0", "--rules", rules)
    for spoil, complaint in [
            (lambda: rules.write_text("classes:\n- {name: be, budget: 9}\n"
                                      "- {name: rt, match: [{dscp: AF44}]}\n"), "rules.yaml:3:"),
            (lambda: write_rules(rules, named_classes("xyz")), "2 to 3, which needs a restart"),
            (lambda: rules.write_text(""), "rules.yaml"),
            (rules.unlink, "No such file")]:
        spoil()
        result = router.command("reload", check=False)
        assert result.returncode == 2
        assert complaint in result.stderr
        send(lab, router, 1, 1 << 2)
    assert [(name, entry["budget_in_effect"], entry["forwarded"])
            for name, entry in router.classes().items()] == [("be", 4, 0), ("rt", 60, 4)]
    assert router.status()["reloads"] == 0


def test_a_refused_sighup_shows_until_a_reload_succeeds(start, rules):
    router = start("--iface", "eth0", "--rules", rules)
    rules.write_text("classes: 7")
    router.process.send_signal(signal.SIGHUP)
    router.process.wait_for_output("reload refused, the old rules stay")
    assert "REFUSED" in router.command("status").stdout
    write_rules(rules, named_classes(["be", "rt"]))
    router.command("reload")
    assert "REFUSED" not in router.command("status").stdout
