"""What a model is written with: its base classes, what they are given, and a few helpers."""

from pipeline.datasets.base import Channel
from pipeline.models.base.encoder import Encoder
from pipeline.models.base.estimator import Estimator, FittedEstimator, softmax
from pipeline.models.base.model import Dense, Model, Trainer, optional
from pipeline.models.base.network import (
    Batch,
    DenseNetwork,
    Network,
    Pretraining,
    Unlabelled,
    convolved,
    pooled,
)
from pipeline.nn.shape import Shape

__all__ = [
    "Batch",
    "Channel",
    "Dense",
    "DenseNetwork",
    "Encoder",
    "Estimator",
    "FittedEstimator",
    "Model",
    "Network",
    "Pretraining",
    "Shape",
    "Trainer",
    "Unlabelled",
    "convolved",
    "optional",
    "pooled",
    "softmax",
]
