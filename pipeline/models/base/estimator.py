"""Models that are fitted in one go on arrays, as in scikit-learn."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch

from pipeline.models.base.model import Model, Trainer
from pipeline.nn.shape import Shape


class Estimator(Model):
    """Fitted in one go on arrays of (windows, length, channels)."""

    def fit(self, inputs: np.ndarray, labels: np.ndarray, shape: Shape, seed: int) -> Any:
        """A state made of arrays and scikit-learn objects. Every one of the classes occurs."""
        raise NotImplementedError

    def probabilities(self, state: Any, inputs: np.ndarray) -> np.ndarray:
        """An array of (windows, classes). By default, `state` is a scikit-learn classifier."""
        return classifier_probabilities(state, inputs.reshape(len(inputs), -1))

    def learn(self, trainer: Trainer) -> "FittedEstimator":
        windows, shape, state = trainer.labelled, trainer.shape, None
        batches = (trainer.frontend(torch.from_numpy(batch)) for batch in windows.batches())
        inputs = np.concatenate([batch.numpy() for batch in batches])
        seen, labels = np.unique(windows.labels, return_inverse=True)
        if len(seen) > 1:
            state = self.fit(inputs, labels, replace(shape, classes=len(seen)), trainer.seed)
        return FittedEstimator(self, state, seen, shape.classes)


@dataclass(frozen=True)
class FittedEstimator:
    model: Estimator
    state: Any  # None if training held a single class
    seen: np.ndarray  # the classes that training held
    classes: int

    def probabilities(self, inputs: np.ndarray) -> np.ndarray:
        result = np.zeros((len(inputs), self.classes), np.float32)
        result[:, self.seen] = (
            1 if self.state is None else self.model.probabilities(self.state, inputs)
        )
        return result


def softmax(scores: np.ndarray) -> np.ndarray:
    odds = np.exp(scores - scores.max(-1, keepdims=True))
    return odds / odds.sum(-1, keepdims=True)


def classifier_probabilities(classifier: Any, rows: np.ndarray) -> np.ndarray:
    """Without `predict_proba`, a softmax of the margins, which is not calibrated, or a vote."""
    if hasattr(classifier, "predict_proba"):
        return classifier.predict_proba(rows)
    if hasattr(classifier, "decision_function") and not _has_pairwise_margins(classifier):
        margins = classifier.decision_function(rows)
        return softmax(margins if margins.ndim == 2 else np.stack([-margins, margins], axis=1))
    return np.eye(len(classifier.classes_))[classifier.predict(rows)]


def _has_pairwise_margins(classifier: Any) -> bool:
    parameters = classifier.get_params().items()
    return any(value == "ovo" for key, value in parameters if "decision_function_shape" in key)
