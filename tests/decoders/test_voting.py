from collections import Counter

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from pipeline.decoders.base import Context, Evidence
from pipeline.decoders.voting import Average, Vote, majority_filter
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


@given(st.lists(st.integers(0, 2), min_size=1, max_size=40), st.integers(0, 6))
def test_smoothing_takes_the_commonest_label_nearby(labels, reach):
    for at, label in enumerate(majority_filter(np.array(labels), reach)):
        nearby = Counter(labels[max(0, at - reach) : at + reach + 1])
        assert nearby[label] == max(nearby.values())
        if nearby[labels[at]] == nearby[label]:
            assert label == labels[at]
