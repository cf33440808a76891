from collections import Counter

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from pipeline.decoders.base import Context, Evidence, nearest_window
from pipeline.decoders.voting import Average, Vote, majority_filter, probability_of
from pipeline.windows.windowing import Windowing

CONTEXT = Context(20, np.ones(3) / 3, np.ones((3, 3)) / 3)


@given(st.integers(0, 999), st.integers(1, 9), st.integers(1, 9), st.integers(9, 50))
def test_voting_and_averaging_equal_a_plain_loop(seed, length, step, samples):
    starts = Windowing(length, min(step, length)).starts(samples)
    probabilities = np.random.default_rng(seed).dirichlet(np.ones(3), len(starts))
    evidence = Evidence(starts, length, probabilities)
    votes, sums = np.zeros((samples, 3)), np.zeros((samples, 3))
    for start, row in zip(starts, probabilities, strict=True):
        votes[start : start + length, row.argmax()] += 1
        sums[start : start + length] += row
    assert Vote().decode(evidence, samples, CONTEXT).tolist() == votes.argmax(1).tolist()
    assert Average().decode(evidence, samples, CONTEXT).tolist() == sums.argmax(1).tolist()


@given(st.integers(0, 999), st.integers(0, 2), st.integers(1, 2), st.integers(1, 30))
def test_windows_of_one_sample_speak_for_the_samples_nearest_them(seed, first, step, samples):
    rng, starts = np.random.default_rng(seed), first + step * np.arange(12)
    evidence = Evidence(starts, 1, rng.dirichlet(np.ones(3), len(starts)))
    labels, positions = rng.integers(3, size=samples), np.arange(samples)
    nearest = np.abs(positions[:, None] - starts).argmin(1)
    assert nearest_window(evidence, positions).tolist() == nearest.tolist()
    expected = evidence.probabilities[nearest, labels]
    np.testing.assert_allclose(probability_of(labels, evidence), expected, atol=1e-6)


@given(st.lists(st.integers(0, 2), min_size=1, max_size=40), st.integers(0, 6))
def test_smoothing_takes_the_commonest_label_nearby(labels, reach):
    for at, label in enumerate(majority_filter(np.array(labels), reach)):
        nearby = Counter(labels[max(0, at - reach) : at + reach + 1])
        assert nearby[label] == max(nearby.values())
        if nearby[labels[at]] == nearby[label]:
            assert label == labels[at]
