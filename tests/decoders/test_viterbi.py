from itertools import pairwise, product

import numpy as np
import pytest
from hmmlearn.base import BaseHMM
from hypothesis import given
from hypothesis import strategies as st

from pipeline.decoders.base import Context, Evidence
from pipeline.decoders.viterbi import Viterbi, viterbi


def chain(seed, steps, states, stay=0.0, evidence=1.0):
    rng = np.random.default_rng(seed)
    transitions = (1 - stay) * rng.dirichlet(np.ones(states), states) + stay * np.eye(states)
    return evidence * rng.normal(size=(steps, states)), transitions, rng.dirichlet(np.ones(states))


@given(st.integers(0, 9999), st.integers(1, 7), st.integers(1, 3))
def test_it_equals_exhaustive_search(seed, steps, states):
    emissions, transitions, start = chain(seed, steps, states)

    def score(path):
        moves = sum(np.log(transitions[a, b]) for a, b in pairwise(path))
        return np.log(start[path[0]]) + moves + emissions[range(steps), path].sum()

    best = max(product(range(states), repeat=steps), key=score)
    assert tuple(viterbi(emissions, np.log(transitions), np.log(start))) == best


class GivenEmissions(BaseHMM):
    def _compute_log_likelihood(self, emissions):
        return emissions


@given(
    st.integers(0, 9999),
    st.integers(1, 700),
    st.sampled_from([0, 0.9, 0.9999]),
    st.sampled_from([0.05, 1]),
)
def test_it_equals_hmmlearn_even_when_the_chain_is_slow_to_forget(seed, steps, stay, evidence):
    emissions, transitions, start = chain(seed, steps, 4, stay, evidence)
    oracle = GivenEmissions(4)
    oracle.startprob_, oracle.transmat_ = start, transitions
    ours = viterbi(emissions, np.log(transitions), np.log(start))
    assert ours.tolist() == oracle.decode(emissions)[1].tolist()


@given(st.integers(0, 9999), st.integers(1, 700), st.sampled_from([0.1, 0.5, 0.99]))
def test_it_equals_hmmlearn_when_each_state_leaves_for_all_others_alike(seed, steps, least_stay):
    emissions, _, start = chain(seed, steps, 4)
    stay = np.random.default_rng(seed).uniform(least_stay, 1, (4, 1))
    oracle = GivenEmissions(4)
    oracle.startprob_, oracle.transmat_ = start, np.where(np.eye(4), stay, (1 - stay) / 3)
    ours = viterbi(emissions, np.log(oracle.transmat_), np.log(start))
    assert ours.tolist() == oracle.decode(emissions)[1].tolist()


def test_posteriors_are_divided_by_priors():
    evidence = Evidence(np.arange(3), 1, np.array([[0.7, 0.3]] * 3))
    context = Context(20, np.array([0.9, 0.1]), np.full((2, 2), 0.5))
    assert Viterbi().decode(evidence, 3, context).tolist() == [0, 1, 1]


@pytest.mark.parametrize(("order", "expected"), [(True, 1), (False, 2)])
def test_a_scripted_order_can_be_ignored(order, expected):
    evidence = Evidence(np.arange(2), 1, np.array([[1, 0, 0], [0, 0.4, 0.6]]))
    script = np.array([[0.5, 0.49, 0.01], [0.01, 0.5, 0.49], [0.49, 0.01, 0.5]])
    context = Context(20, np.ones(3) / 3, script)
    assert Viterbi(order=order).decode(evidence, 2, context)[1] == expected
