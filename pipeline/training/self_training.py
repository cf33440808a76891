"""Self-training: labels for the unlabelled training windows, inferred from the labelled few.

A linear model is refitted on more and more of its own surest answers. Three facts of wearable data
keep it on course. People differ, so each one's features are centred. A person's alike windows, and
neighbours in time, mostly share a class, so their answers are averaged. And people do much the same
things, so each one's share of each class is drawn towards the labels'.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import torch

from pipeline.datasets.base import UNLABELLED, Description
from pipeline.models.base import softmax
from pipeline.nn.covariances import log_covariances
from pipeline.nn.scales import Scales
from pipeline.nn.shape import Shape
from pipeline.windows.data import Windows
from pipeline.windows.spans import lengths, owners, union
from pipeline.windows.windowing import Windowing

MOST_VALUES, PIECE = 2**25, 32  # of features, which bounds memory; windows that are taken together
DIMENSIONS, COVARIANCE_WEIGHT, MOST_DEVIATIONS = 96, 0.8, 4
ALIKE, NEXT_WEIGHT, AVERAGINGS = 4, 4, 2
ROUNDS = (0.2, 0.4, 0.6, 0.8, 1)  # the share of each class's answers that is trained on next
RIDGE, TEMPERATURE, LABELS_WEIGHT = 0.1, 0.3, 2
BALANCE = 0.7  # 1 would give every person exactly the labels' shares


def _pieces(train: Windows, most: int) -> Windows:
    """Windows that do not overlap, in spans of a few. Of too many, the unlabelled are thinned."""
    length, blocks = train.length, union(train.spans)
    firsts = np.concatenate([a + Windowing(length, length).starts(b - a) for a, b in blocks])
    runs = np.split(firsts, 1 + np.flatnonzero(np.diff(owners(blocks, firsts))))
    pieces = [piece for run in runs for piece in np.array_split(run, -(-len(run) // PIECE))]
    if (every := -(-len(firsts) // most)) > 1:
        known = [(train.sample_labels[p[0] : p[-1] + length] != UNLABELLED).any() for p in pieces]
        pieces = [piece for n, piece in enumerate(pieces) if known[n] or n % every == 0]
    spans = np.array([[piece[0], piece[-1] + length] for piece in pieces])
    return Windows(train.signal, train.sample_labels, spans, np.concatenate(pieces), length)


def _standardised(features: np.ndarray) -> np.ndarray:
    scores = (features - features.mean(0)) / features.std(0).clip(min=1e-2)
    return scores.clip(-MOST_DEVIATIONS, MOST_DEVIATIONS) / np.sqrt(features.shape[1], dtype="f4")


def _statistics(rows: Windows, scales: Scales) -> np.ndarray:
    """The mean over each window's frames."""
    scales.standardise(torch.from_numpy(rows.thinned(500).gather(slice(None))))
    span_of, sizes = owners(rows.spans, rows.starts), lengths(rows.spans)
    means = np.empty((len(rows), scales.size), np.float32)
    for size in np.unique(sizes):  # spans of one length go in batches
        alike = np.flatnonzero(sizes == size)
        for batch in np.array_split(alike, -(-len(alike) * size // (PIECE * rows.length))):
            signal = rows.signal[rows.spans[batch, :1] + np.arange(size)]
            frames, in_batch = scales(torch.from_numpy(signal)).numpy(), np.isin(span_of, batch)
            into = rows.starts[in_batch, None] - rows.spans[span_of[in_batch], :1]
            places = (into + np.arange(0, rows.length, scales.stride)) // scales.stride
            which = np.searchsorted(batch, span_of[in_batch])[:, None]
            means[in_batch] = frames[which, places].mean(1)
    return means


def _embedded(features: np.ndarray, people: np.ndarray) -> np.ndarray:
    from sklearn.utils.extmath import randomized_svd

    for person in np.unique(people):
        features[people == person] -= features[people == person].mean(0)
    directions, sizes, _ = randomized_svd(features, DIMENSIONS, n_iter=2, random_state=0)
    points = directions * np.sqrt(sizes)  # half whitened
    return points / np.sqrt(np.square(points).mean(1, keepdims=True) + 1e-12)


def _averaging(points: np.ndarray, people: np.ndarray, rows: Windows) -> Any:
    """A sparse matrix that takes each window's mean with those that are likely of its class."""
    from scipy import sparse
    from sklearn.neighbors import kneighbors_graph

    members = [np.flatnonzero(people == person) for person in np.unique(people)]
    graphs = (
        kneighbors_graph(points[member], min(len(member), ALIKE + 1), include_self=True)
        for member in members
    )
    places = np.argsort(np.concatenate(members))
    alike = sparse.block_diag(list(graphs), "csr")[places][:, places]
    follows = (np.diff(rows.starts) <= 2 * rows.length) & (np.diff(people) == 0)
    weights = alike + float(NEXT_WEIGHT) * sparse.diags([1.0 * follows] * 2, [-1, 1])
    return sparse.diags(1 / np.asarray(weights.sum(1)).ravel()) @ weights


def _balanced(probabilities: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Sinkhorn's scaling, damped."""
    factors, scaled = np.ones(len(shares)), probabilities
    for _ in range(10):
        scaled = probabilities * factors
        scaled /= scaled.sum(1, keepdims=True)
        factors = (factors * shares / scaled.mean(0).clip(min=1e-9)) ** BALANCE
    return scaled


def _inferred(points: np.ndarray, people: np.ndarray, rows: Windows) -> np.ndarray:
    from sklearn.linear_model import Ridge

    known, averaging = rows.labels != UNLABELLED, _averaging(points, people, rows)
    classes, given, counts = np.unique(rows.labels[known], return_inverse=True, return_counts=True)
    answers, weights, shares = np.zeros(len(rows), int), np.zeros(len(rows)), counts / counts.sum()
    for share in ROUNDS:
        answers[known], weights[known] = given, LABELS_WEIGHT / len(classes) / counts[given]
        ridge = Ridge(RIDGE * weights.sum()).fit(points, np.eye(len(classes))[answers], weights)
        scores = ridge.predict(points)
        for _ in range(AVERAGINGS):
            scores = averaging @ scores
        beliefs = softmax(scores / (TEMPERATURE * scores.std(1).mean() + 1e-12)) * shares + 1e-12
        for person in np.unique(people):
            beliefs[people == person] = _balanced(beliefs[people == person], shares)
        answers, weights = beliefs.argmax(1), np.zeros(len(rows))
        for label in np.unique(answers):
            claimed = np.flatnonzero(answers == label)
            count = max(1, int(share * len(claimed)))
            surest = claimed[np.argsort(-beliefs[claimed, label])][:count]
            weights[surest] = len(surest) ** -0.5
        weights /= weights.sum()
    return classes[answers]


def self_trained(train: Windows, description: Description) -> Windows:
    """The same windows, with labels guessed for samples that had none."""
    if len(np.unique(train.labelled().labels)) < 2 or len(train.labelled()) == len(train):
        return train
    scales = Scales(Shape(train.length, description.channels, 0, description.rate_hz), 3, True)
    rows = _pieces(train, MOST_VALUES // scales.size)
    if len(np.unique(rows.labelled().labels)) < 2:
        return train
    people = replace(train, starts=rows.starts).subjects_of(np.arange(len(rows)))
    statistics = _standardised(_statistics(rows, scales))
    covariances = _standardised(log_covariances(rows.gather(slice(None)), description))
    points = _embedded(np.hstack([statistics, COVARIANCE_WEIGHT * covariances]), people)
    labels = np.full_like(train.sample_labels, UNLABELLED)
    labels[rows.starts[:, None] + np.arange(rows.length)] = _inferred(points, people, rows)[:, None]
    given = train.sample_labels != UNLABELLED
    return replace(train, sample_labels=np.where(given, train.sample_labels, labels), sparse=False)
