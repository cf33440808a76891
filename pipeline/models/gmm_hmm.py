"""A hidden Markov model with Gaussian-mixture emissions for each class.

Baum-Welch runs on all of a class's windows at once, as they have one length.
"""

from typing import Any, NamedTuple

import numpy as np
from pydantic import PositiveInt

from pipeline.datasets.base import Description
from pipeline.models import ranges
from pipeline.models.base import Estimator, Shape, softmax

MIN_VARIANCE = 1e-2
PSEUDO_COUNT = 1e-3


class Hmm(NamedTuple):
    start: np.ndarray  # (states,)
    transitions: np.ndarray  # (states, states)
    weights: np.ndarray  # (mixtures, states)
    means: np.ndarray  # (mixtures, states, channels)
    variances: np.ndarray


def _moments(windows: np.ndarray) -> np.ndarray:
    frames = windows.transpose(1, 0, 2).astype(np.float64)
    return np.concatenate([frames, frames**2], axis=2)  # (time, windows, 2 × channels)


def _forward(hmm: Hmm, moments: np.ndarray) -> tuple[np.ndarray, ...]:
    """Scaled component densities, emissions, forward variables, and each window's likelihood."""
    slopes = np.concatenate([hmm.means / hmm.variances, -0.5 / hmm.variances], axis=2)
    constant = (hmm.means**2 / hmm.variances + np.log(2 * np.pi * hmm.variances)).sum(2)
    frames = moments.reshape(-1, moments.shape[2])
    offsets = (np.log(hmm.weights) - constant / 2).ravel()
    logs = frames @ slopes.reshape(-1, frames.shape[1]).T + offsets
    peak = logs.max(1, keepdims=True)
    components = np.exp(np.maximum(logs - peak, -200))
    components = components.reshape(*moments.shape[:2], *hmm.weights.shape)
    emissions = components.sum(2)  # (time, windows, states)
    forward, prior = np.empty_like(emissions), hmm.start
    log_likelihood = peak.reshape(moments.shape[:2]).sum(0)
    for time, emitted in enumerate(emissions):
        total = (joint := prior * emitted).sum(1, keepdims=True)
        forward[time] = joint / total
        log_likelihood += np.log(total[:, 0])
        prior = forward[time] @ hmm.transitions
    return components, emissions, forward, log_likelihood


def log_likelihood(hmm: Hmm, windows: np.ndarray) -> np.ndarray:
    return _forward(hmm, _moments(windows))[3]


def _normalised(counts: np.ndarray, axis: int) -> np.ndarray:
    return (counts + PSEUDO_COUNT) / (counts + PSEUDO_COUNT).sum(axis, keepdims=True)


def baum_welch_step(hmm: Hmm, windows: np.ndarray) -> Hmm:
    moments = _moments(windows)
    components, emissions, forward, _ = _forward(hmm, moments)
    posterior, crossings = forward.copy(), np.zeros_like(hmm.transitions)
    for time in range(len(forward) - 2, -1, -1):
        surprise = posterior[time + 1] / (forward[time] @ hmm.transitions)
        crossings += forward[time].T @ surprise
        posterior[time] *= surprise @ hmm.transitions.T
    shares = (components * (posterior / emissions)[:, :, None]).reshape(-1, hmm.weights.size)
    counts = shares.sum(0).reshape(hmm.weights.shape)
    sums = (shares.T @ moments.reshape(len(shares), -1)).reshape(*counts.shape, -1)
    means, squares = np.split(sums / np.maximum(counts, 1e-9)[..., None], 2, axis=2)
    return Hmm(
        _normalised(posterior[0].sum(0), 0),
        _normalised(crossings * hmm.transitions, 1),
        _normalised(counts, 0),
        means,
        np.maximum(squares - means**2, MIN_VARIANCE),
    )


class GmmHmm(Estimator):
    """A hidden Markov model for each class, with Gaussian-mixture emissions."""

    citation = "Rabiner 1989"

    states: PositiveInt = 15
    """The hidden states of each class."""
    mixtures: PositiveInt = 5
    """The Gaussians of each state."""
    iterations: PositiveInt = 15
    """The iterations of Baum-Welch."""

    def space(self, data: Description) -> dict[str, Any]:
        return super().space(data) | {
            "states": ranges.around(self.states, 0.4, 1.2),
            "mixtures": ranges.around(self.mixtures, 0.4, 1.2),
        }

    def first_guess(self, windows: np.ndarray, rng: np.random.Generator) -> Hmm:
        """Each state starts around a sample drawn at random."""
        frames = windows.reshape(-1, windows.shape[2]).astype(np.float64)
        size = (self.mixtures, self.states, frames.shape[1])
        variances = np.broadcast_to(np.maximum(frames.var(0) / 4, MIN_VARIANCE), size)
        return Hmm(
            np.full(self.states, 1 / self.states),
            (np.eye(self.states) + 1 / self.states) / 2,
            np.full(size[:2], 1 / self.mixtures),
            rng.choice(frames, self.states) + rng.normal(0, np.sqrt(variances) / 2),
            variances,
        )

    def fit(self, inputs: np.ndarray, labels: np.ndarray, shape: Shape, seed: int) -> Any:
        rng, models = np.random.default_rng(seed), []
        for windows in (inputs[labels == label] for label in range(shape.classes)):
            hmm = self.first_guess(windows, rng)
            for _ in range(self.iterations):
                hmm = baum_welch_step(hmm, windows)
            models.append(hmm)
        return {name: np.array([getattr(hmm, name) for hmm in models]) for name in Hmm._fields}

    def probabilities(self, state: Any, inputs: np.ndarray) -> np.ndarray:
        models = map(Hmm, *(state[name] for name in Hmm._fields))
        return softmax(np.stack([log_likelihood(hmm, inputs) for hmm in models], axis=1))
