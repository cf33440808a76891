"""Adapting a fitted model to one person, from a few of their labelled seconds."""

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import replace

import numpy as np
import torch

from pipeline.datasets.base import UNLABELLED
from pipeline.decoders.voting import means_over_windows
from pipeline.nn.wearer import LEAST, Wearer
from pipeline.training.fit import MethodTrainer
from pipeline.training.loading import personal_model
from pipeline.training.loop import Observer
from pipeline.training.method import Method
from pipeline.training.predictor import Predictor
from pipeline.training.settings import Training
from pipeline.windows.data import Windows
from pipeline.windows.windowing import Windowing

Piece = tuple[np.ndarray, np.ndarray]  # an unbroken signal, and its labels
STRENGTH = 2.5  # in log odds, for each unit of error
PERSONAL_HZ = 5  # the personal model finds its examples by windows this many to a second


def _windows(pieces: Sequence[Piece], windowing: Windowing, dense: bool) -> Windows:
    """A piece that is shorter than a window is mirrored to fill one."""
    rows = [
        np.pad(np.arange(len(signal)), (0, max(0, windowing.length - len(signal))), "symmetric")
        for signal, _ in pieces
    ]
    signal, labels = (
        np.concatenate([piece[part][kept] for piece, kept in zip(pieces, rows, strict=True)])
        for part in (0, 1)
    )
    edges = np.cumsum([0, *map(len, rows)])
    starts = [first + windowing.starts(len(kept)) for first, kept in zip(edges, rows, strict=False)]
    spans = np.stack([edges[:-1], edges[1:]], axis=1)
    return Windows(signal, labels, spans, np.concatenate(starts), windowing.length, sparse=dense)


def _answers(predictor: Predictor, signal: np.ndarray) -> np.ndarray:
    return np.concatenate(list(means_over_windows(predictor.evidence(signal), len(signal))))


def _correction(answers: np.ndarray, label: int) -> np.ndarray:
    """From the model's probabilities for one class's samples. A sure mistake needs a larger one."""
    errors = np.eye(answers.shape[1])[label] - answers.mean(0)
    logs = np.log(np.median(answers, axis=0) + LEAST)
    overturning = (logs.max() - logs[label]) / (errors[label] - errors[logs.argmax()] + LEAST)
    return max(STRENGTH, 2 * overturning) * errors


def _wearer(predictor: Predictor, pieces: Sequence[Piece], seed: int) -> Wearer:
    description, model = predictor.description, personal_model(predictor.windowing.length)
    windowing = Windowing(*[max(1, round(description.rate_hz / PERSONAL_HZ))] * 2)
    windows = _windows(pieces, windowing, dense=True)
    method = Method("", model, windowing, "raw", "none", Training(precision="float32"))
    module = model.learn(MethodTrainer(method, description, windows, windows, seed, Observer(), {}))
    wearer = Wearer(module, len(description.classes))
    answers = np.concatenate([_answers(predictor, signal) for signal, _ in pieces])
    labels = np.concatenate([labels for _, labels in pieces])
    wearer.shown.zero_()
    for label in np.unique(labels[labels != UNLABELLED]).tolist():
        wearer.shown[label] = 1
        wearer.corrections[label] = torch.from_numpy(_correction(answers[labels == label], label))
    return wearer


def adapted(predictor: Predictor, pieces: Sequence[Piece], seed: int = 0) -> Predictor:
    """By the model's own `adapt` or, where that gives nothing, by adding a `Wearer`."""
    method, description = predictor.method, predictor.description
    pieces = [piece for piece in pieces if (piece[1] != UNLABELLED).any()]
    windows = _windows(pieces, method.window, method.dense)
    general = deepcopy(replace(predictor, wearer=None))
    with torch.random.fork_rng([]):
        torch.default_generator.manual_seed(seed)
        trainer = MethodTrainer(
            method, description, windows, windows, seed, Observer(), {}, general.frontend
        )
        if (core := method.model.adapt(general.core, trainer)) is not None:
            return replace(general, core=core).to(trainer.hardware.device)
        general = replace(predictor, wearer=None)  # a trainer may have moved the copy
        personal = replace(general, wearer=_wearer(general, pieces, seed))
    return personal.to(predictor.frontend.scale.device)
