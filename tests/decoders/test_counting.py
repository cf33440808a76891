import numpy as np
import pytest

from pipeline.common import scratch
from pipeline.decoders.base import Evidence
from pipeline.decoders.counting import LONGEST_SECONDS, USUAL_SECONDS, counted_context
from pipeline.decoders.duration import DurationAware

RATE = 10


def seconds(pieces, classes=2):
    return counted_context(map(np.array, pieces), classes, RATE, 1).durations / RATE


@pytest.mark.parametrize("samples", [5, 50_000])
def test_the_length_of_a_file_of_one_activity_counts_for_nothing(samples):
    pieces = [np.full(samples, label) for label in (0, 1, 2, 0, 1, 2)]
    context = counted_context(pieces, 3, RATE, 1)
    np.testing.assert_allclose(context.durations, 80)
    np.testing.assert_allclose(context.transitions, np.where(np.eye(3), 79 / 80, 1 / 160))


def test_only_bouts_that_end_are_measured():
    bouts = np.repeat([0, 1] * 3, [20, 40] * 3)
    expected = [(3 * 2 + 3 * 8) / 6, (2 * 4 + 3 * 8) / 5]  # the file cuts the last bout short
    np.testing.assert_allclose(seconds([bouts]), expected)
    longer = [np.append(bouts, [1] * 9000), [0] * 9000, [-1] * 50, np.empty(0, int)]
    np.testing.assert_allclose(seconds(longer), expected)


def test_unlabelled_samples_are_passed_over():
    np.testing.assert_allclose(
        seconds([np.repeat([0, -1, 0, -1, 1], 20)]), seconds([np.repeat([0, 1], [40, 20])])
    )


def test_many_bouts_outweigh_the_usual_length_but_a_long_protocol_does_not():
    brief, long = seconds([np.tile(np.repeat([0, 1], [20, 3000]), 200)])
    assert brief == pytest.approx(2, abs=0.1)
    assert USUAL_SECONDS < long <= LONGEST_SECONDS


def test_blocks_change_nothing(monkeypatch):
    rng = np.random.default_rng(0)
    pieces = [np.repeat(rng.integers(-1, 3, 9), rng.integers(1, 40, 9)) for _ in range(6)]
    whole = counted_context(pieces, 3, RATE, 1).arrays()
    monkeypatch.setattr(scratch, "BLOCK", 7)
    assert len(list(scratch.blocks(70))) == 10
    np.testing.assert_equal(counted_context(pieces, 3, RATE, 1).arrays(), whole)


@pytest.mark.parametrize(("step", "pooled"), [(600, 1), (1, 600)])
def test_windows_further_apart_than_a_bout_is_long_are_still_decoded(step, pooled):
    context = counted_context([np.zeros(9, int), np.ones(9, int)], 2, RATE, step).every(pooled)
    labels = np.array([0, 0, 0, 1, 1, 0])
    evidence = Evidence(600 * np.arange(6), 600, np.where(np.eye(2)[labels], 0.6, 0.4))
    np.testing.assert_array_equal(DurationAware().decode(evidence, 3600, context)[::600], labels)
