"""From samples to percentiles, ratios and verdicts."""

import math
from collections import Counter

import pytest
from bench.report import Target, number
from bench.sample import Sample, Spread
from bench.targets import ratio, rt_loss
from traffic import Histogram, Load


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

    target = ratio("x", "x", above, below, at_least=16, overload=1.25)

    assert (target.measured.median, target.measured.least, target.measured.most) == (15, 10, 20)
    assert (target.verdict, target.note) == ("missed", "2 of 3 rounds qualified")


def test_one_run_with_loss_is_not_hidden_by_the_others():
    runs = [sample(rt_lost=lost, rt_sent=1000, overload=2) for lost in (0, 0, 0, 4)]

    target = rt_loss("loss", runs, 0.01)

    assert (target.measured.median, target.verdict) == (0.1, "missed")


@pytest.mark.parametrize("value, verdict", [(1, "met"), (0.8, "missed"), (1.2, "missed"),
                                            (math.nan, "not measured")])
def test_verdicts(value, verdict):
    assert Target("x", Spread.of([value]), at_least=0.9, at_most=1.1).verdict == verdict


@pytest.mark.parametrize("values, caveat", [([0.1, 1.1, 1.2, 1.3, 1.4], ""),
                                            ([0.8, 0.9, 1.1, 1.2, 1.3], "within noise")])
def test_a_verdict_that_rests_on_noise_says_so(values, caveat):
    target = Target("x", Spread.of(values), at_least=1)

    assert (target.verdict, target.caveat) == ("met", caveat)


def test_numbers_keep_three_digits():
    assert list(map(number, (0, 0.000123456, 1.2345, 12345.6, math.nan))) == [
        "0", "0.000123", "1.23", "12346", "–"]
