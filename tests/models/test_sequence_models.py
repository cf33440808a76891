from itertools import pairwise, product

import numpy as np
import pytest
import torch
from hmmlearn.hmm import GMMHMM
from sklearn.discriminant_analysis import QuadraticDiscriminantAnalysis

from pipeline.common.config import SettingError
from pipeline.models.base import Shape
from pipeline.models.deep_conv_lstm import DeepConvLstm
from pipeline.models.gmm_hmm import GmmHmm, baum_welch_step, log_likelihood
from pipeline.models.hcrf import HcrfModule
from pipeline.models.qda import Qda
from pipeline.models.yao_fcn import Fcn
from tests.support.generated import CHANNELS


@pytest.mark.parametrize(("stride", "shortest", "steps"), [(1, 17, 284), (2, 25, 69)])
def test_deep_conv_lstm_refuses_just_the_windows_that_leave_it_no_step(stride, shortest, steps):
    model, shape = DeepConvLstm(maps=2, hidden=3, stride=stride), Shape(shortest, CHANNELS, 4, 50)
    model.check(shape)
    module = model.build(shape)
    assert module(torch.randn(2, shortest, 6)).shape == (2, 4)
    assert module.convolutions(torch.randn(1, 1, 300, 6)).shape[2] == steps
    with pytest.raises(SettingError, match="longer window"):
        model.check(Shape(shortest - 1, CHANNELS, 4, 50))


def test_the_hcrf_sums_over_every_path():
    module, windows = HcrfModule(channels=2, classes=3, states=3), torch.randn(2, 4, 2)
    for parameter in module.parameters():
        torch.nn.init.normal_(parameter)

    def potential(window, label, path):
        emitted = sum(
            module.emission[label, s] @ x + module.bias[label, s]
            for s, x in zip(path, window, strict=True)
        )
        return emitted + sum(module.transition[label, a, b] for a, b in pairwise(path))

    paths = list(product(range(3), repeat=4))
    every = torch.stack([potential(w, k, p) for w in windows for k in range(3) for p in paths])
    joint = every.view(2, -1).softmax(1).view(2, 3, -1)
    torch.testing.assert_close(module(windows).softmax(1), joint.sum(2))


def test_the_gmm_hmm_scores_and_learns_as_hmmlearn_does():
    rng = np.random.default_rng(0)
    windows = rng.normal(size=(40, 12, 2)) + 2 * (np.arange(12) > 5)[:, None]
    hmm = GmmHmm(states=3, mixtures=2).first_guess(windows, rng)
    oracle = GMMHMM(3, 2, covariance_type="diag", n_iter=1, init_params="")
    oracle.startprob_, oracle.transmat_, oracle.weights_ = hmm.start, hmm.transitions, hmm.weights.T
    oracle.means_, oracle.covars_ = hmm.means.swapaxes(0, 1), hmm.variances.swapaxes(0, 1).copy()
    np.testing.assert_allclose(log_likelihood(hmm, windows), [oracle.score(w) for w in windows])
    oracle.fit(windows.reshape(-1, 2), [12] * 40)
    learnt = baum_welch_step(hmm, windows)
    np.testing.assert_allclose(learnt.transitions, oracle.transmat_, atol=1e-3)
    np.testing.assert_allclose(learnt.means.swapaxes(0, 1), oracle.means_, atol=1e-3)
    assert log_likelihood(learnt, windows).sum() > log_likelihood(hmm, windows).sum()


def test_qda_equals_scikit_learns():
    rng = np.random.default_rng(0)
    labels = rng.choice(3, 3000, p=[0.6, 0.3, 0.1])
    points = rng.normal(labels[:, None], 1 + labels[:, None], (3000, 6))
    model = Qda(shrinkage=1e-9)
    state = model.fit(points[:, None], labels, Shape(1, CHANNELS, 3, 20), 0)
    expected = QuadraticDiscriminantAnalysis().fit(points, labels).predict_proba(points)
    np.testing.assert_allclose(model.probabilities(state, points[:, None]), expected, atol=0.01)


@torch.no_grad()
def test_the_fcn_on_a_whole_sequence_equals_the_same_on_padded_pieces():
    module = Fcn(maps=4).build(Shape(24, CHANNELS, 5, 20)).eval()
    signal, reach = torch.randn(1, 230, 6), 6 * (1 + 2)
    pieces = []
    for start in range(0, 230, 50):
        first = max(0, start - reach)
        pieces.append(module(signal[:, first : start + 50 + reach])[:, start - first :][:, :50])
    torch.testing.assert_close(torch.cat(pieces, dim=1), module(signal))
    assert module(signal[:, :1]).shape == (1, 1, 5)
