"""The likeliest sequence of classes under a hidden Markov model."""

import math

import numpy as np
from pydantic import PositiveFloat

from pipeline.common.config import Duration, in_samples
from pipeline.decoders.base import Context, Decoder, Evidence, nearest_window

MIN_PROBABILITY = 1e-12
SETTLED = 1e-9


def _forward(emissions: np.ndarray, transitions: np.ndarray, start: np.ndarray) -> np.ndarray:
    """The best score of ending in each state, as (step, state, chunk).

    Chunks advance side by side, each from a guess. A chunk whose true beginning differs is done
    again until it meets its earlier scores, which is soon: a chain forgets where it began.
    """
    count, states = emissions.shape
    length = math.isqrt(count - 1) + 1
    scores = np.empty((length, states, -(-count // length)))
    entering = np.zeros(scores.shape[1:])
    entering[:, 0] = start
    stay, leave = transitions.diagonal()[:, None], transitions.min(1, keepdims=True)
    # Where a state leaves for all others alike, one best predecessor serves them all.
    orderless = ((transitions == leave) | np.eye(len(stay), dtype=bool)).all()

    def advanced(current: np.ndarray) -> np.ndarray:
        if orderless:
            return np.maximum(current + stay, (current + leave).max(0))
        best = current[0] + transitions[0, :, None]
        for state in range(1, len(current)):
            np.maximum(best, current[state] + transitions[state, :, None], out=best)
        return best

    chunks, again = np.arange(scores.shape[2]), False
    while len(chunks):
        prior = entering[:, chunks]
        for step in range(length):
            rows = emissions.take(chunks * length + step, 0, mode="clip")
            current = np.add(prior, rows.T, order="C")
            current -= current.max(0)
            if again:
                changed = (np.abs(current - scores[step][:, chunks]) > SETTLED).any(0)
                chunks, current = chunks[changed], current[:, changed]
                if not len(chunks):
                    break
            scores[step][:, chunks if again else slice(None)] = current
            prior = advanced(current)
        chunks, again = chunks[chunks < scores.shape[2] - 1] + 1, True
        entering[:, chunks] = advanced(scores[-1][:, chunks - 1])
    return scores


def _backward(scores: np.ndarray, transitions: np.ndarray, last_step: int) -> np.ndarray:
    """The path as (step, chunk), traced in the same way. The last chunk ends at `last_step`."""
    final = scores.shape[2] - 1
    path = np.full((len(scores), final + 1), -1)
    chunks = np.arange(final + 1)
    onward = np.zeros(scores.shape[1:])  # from each state, to the one that the path takes next
    while len(chunks):
        bonus = onward[:, chunks]
        for step in range(len(scores) - 1, -1, -1):
            if step == last_step:
                bonus[:, chunks == final] = 0
            states = (scores[step][:, chunks] + bonus).argmax(0)
            changed = states != path[step, chunks]
            chunks, states = chunks[changed], states[changed]
            if not len(chunks):
                break
            path[step, chunks] = states
            bonus = transitions[:, states]
        chunks = chunks[chunks > 0] - 1
        onward[:, chunks] = transitions[:, path[0, chunks + 1]]
    return path


def viterbi(emissions: np.ndarray, transitions: np.ndarray, start: np.ndarray) -> np.ndarray:
    """The exact best path. All are logarithms, and emissions are (steps, states)."""
    scores = _forward(emissions, transitions, start)
    path = _backward(scores, transitions, (len(emissions) - 1) % len(scores))
    return path.T.ravel()[: len(emissions)]


def log_emissions(
    evidence: Evidence, priors: np.ndarray, balance: float, weight: float
) -> np.ndarray:
    """In place, as a day's evidence is hundreds of megabytes."""
    emissions = np.maximum(evidence.probabilities, MIN_PROBABILITY)
    np.log(emissions, out=emissions)
    emissions -= balance * np.log(priors)
    emissions *= weight
    return emissions


class Viterbi(Decoder):
    """DL-HMM (Abu Alsheikh et al. 2016), with transitions counted on training labels."""

    # Off, only each class's duration is used, and not which class tends to follow which.
    order: bool = True
    # Of each window's evidence. Below 1, it allows for neighbours that saw the same samples.
    weight: PositiveFloat = 1.0
    # A stream cannot see the whole path, so it settles each label after this long.
    stream_lag: Duration = "30s"

    def reach(self, rate_hz: float, step: int) -> int:
        return max(step, in_samples(self.stream_lag, rate_hz))

    def decode(self, evidence: Evidence, samples: int, context: Context) -> np.ndarray:
        transitions = context.transitions
        if not self.order:
            stay = transitions.diagonal()
            leave = (1 - stay[:, None]) / max(1, len(stay) - 1)
            transitions = np.where(np.eye(len(stay), dtype=bool), stay, leave)
        # A posterior over its prior is a likelihood, up to a factor that all classes share.
        emissions = log_emissions(evidence, context.priors, 1, self.weight)
        path = viterbi(emissions, np.log(transitions), np.log(context.priors))
        return path[nearest_window(evidence, np.arange(samples))]


class Unordered(Viterbi):
    """Viterbi that ignores the order of classes, so it cannot learn a dataset's script."""

    order: bool = False
