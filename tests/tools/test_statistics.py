"""From samples to percentiles, ratios and verdicts."""

import math
from collections import Counter

import pytest
from bench.experiments.findings import Finding
from bench.ratios import ratio
from bench.report import number
from bench.sample import Sample, Spread, pooled_loss_percent
from traffic import ClassResult, Histogram, Load, Result


def sample(**figures):
    return Sample("any", Load(), figures)


@pytest.mark.parametrize("percent, expected", [(0, 100), (45, 105), (90, 110), (99, 1090),
                                               (100, 1100)])
def test_percentiles_interpolate_within_their_bucket(percent, expected):
    histogram = Histogram(Counter({(1000, 1100): 10, (100, 110): 90}))

    assert histogram.percentile(percent) == pytest.approx(expected)


def test_no_samples_give_no_percentile():
    assert math.isnan(Histogram().percentile(50))


def test_a_ratio_pairs_rounds_and_skips_those_without_overload():
    above = [sample(x=10, overload=2), sample(x=60, overload=2), sample(x=999, overload=1.1)]
    below = [sample(x=1, overload=2), sample(x=3, overload=2), sample(x=1, overload=2)]

    figure = ratio("x", "x", above, below, overload=1.25)

    assert (figure.measured.median, figure.measured.least, figure.measured.most) == (15, 10, 20)
    assert figure.note == "2 of 3 rounds were overloads"


def test_one_run_with_loss_is_not_hidden_by_the_others():
    runs = [sample(rt_lost=lost, rt_sent=1000) for lost in (0, 0, 0, 4)]

    assert pooled_loss_percent(runs, "rt") == 0.1


def test_what_a_long_queue_delivers_after_the_load_is_no_throughput():
    be, rt = (ClassResult(received, 0, 0, 0, 0, last_at, Histogram(), sent=400)
              for received, last_at in ((300, 11_500_000_000), (0, 0)))

    assert Result(be, rt, 1, 1, began_at=10_000_000_000).forwarded_pps == 200


@pytest.mark.parametrize("values, verdict", [
    ([1], "holds"), ([0.8], "does not hold"), ([1.6], "does not hold"),
    ([math.nan], "not measured"), ([0.1, 1.1, 1.2, 1.3, 1.4], "holds"),
    ([0.7, 0.8, 1.1, 1.2, 1.3], "holds; within noise")])
def test_verdicts_on_the_papers_findings(values, verdict):
    assert Finding("x", Spread.of(values), at_least=0.9, at_most=1.5).verdict == verdict


def test_numbers_keep_three_digits():
    assert list(map(number, (0, 0.000123456, 1.2345, 12345.6, math.nan))) == [
        "0", "0.000123", "1.23", "12346", "–"]
