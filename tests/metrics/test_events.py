"""Bouts and agreement, on cases that can be worked out by hand or were published."""

import numpy as np
import pytest

from pipeline.metrics.agreement import agreement, intraclass_correlation
from pipeline.metrics.events import Segments, event_measures, events_of
from pipeline.metrics.misalignment import segments
from pipeline.metrics.probabilities import Chances


def events(*streams, sureness=None):
    """Each stream is two strings of digits, in which a dot is unlabelled."""
    coded = [
        [np.array([-1 if c == "." else int(c) for c in text]) for text in pair] for pair in streams
    ]
    truth = np.concatenate([pair[0] for pair in coded])
    sure = np.array([int(c) / 10 for c in sureness or "5" * len(truth)])
    chances = Chances.of(truth, [np.stack([1 - sure, sure], 1)])
    return events_of([Segments(*segments(*pair)) for pair in coded], chances)


def test_a_late_bout_a_broken_one_a_missed_one_and_a_false_alarm():
    found = events(("11110011111001100000", "00111010101000000110"))
    assert found[1][:-1] == (1, 11, 8, 3, 5, 1, [2, 0])
    measures = event_measures(found, 2, 0, rate_hz=2)
    assert measures["found_share"] == pytest.approx(2 / 3)
    assert measures["false_alarms_per_hour"] == pytest.approx(360)
    assert measures["median_delay_seconds"] == 0.5
    assert (measures["minutes_error"], measures["bouts_error"]) == pytest.approx((1.5 / 60, 2))


def test_no_bout_crosses_a_gap_or_an_unlabelled_stretch():
    (found,) = events(("11..11", "111111"), ("11", "11"))
    assert (found.bouts, found.predicted_bouts, found.predicted_samples) == (3, 3, 6)
    assert found.average_precision == 1


@pytest.mark.parametrize(("sureness", "precision"), [("99990060", 1), ("66660090", 0.5)])
def test_a_false_alarm_costs_precision_if_it_is_the_surer(sureness, precision):
    found = events(("11110000", "11000010"), sureness=sureness)[1]
    assert found.average_precision == pytest.approx(precision * 3 / 5)  # an overlap of a half


def test_a_bout_is_taken_once():
    found = events(("1111111111", "1111001111"))[1]
    assert found.average_precision == pytest.approx(2 / 5)


def test_agreement_of_the_peak_flows_in_bland_and_altman_1986():
    wright = [494, 395, 516, 434, 476, 557, 413, 442, 650, 433, 417, 656, 267, 478, 178, 423, 427]
    mini = [512, 430, 520, 428, 500, 600, 364, 380, 658, 445, 432, 626, 260, 477, 259, 350, 451]
    found = agreement(np.array(mini, float), np.array(wright, float))
    assert found["bias"] == pytest.approx(-2.1, abs=0.05)
    assert (found["high"] - found["low"]) / 2 / 1.96 == pytest.approx(38.8, abs=0.05)
    icc = found["icc"], found["icc_low"], found["icc_high"]
    assert icc == pytest.approx((0.946, 0.86, 0.98), abs=0.005)  # as pingouin gives them


def test_correlation_needs_people_who_differ():
    same = np.full(3, 2.0)
    assert np.isnan(intraclass_correlation(same, same)).all()
    assert np.isnan(intraclass_correlation(same[:1], same[:1] + 1)).all()
    assert intraclass_correlation(np.arange(3.0), np.arange(3.0)) == (1, 1, 1)
