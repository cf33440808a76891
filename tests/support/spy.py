"""Plug-ins that note all that they can reach, and data whose samples say where they are from."""

import numpy as np
import torch

from pipeline import api
from pipeline.models.base import DenseNetwork, Pretraining

RATE, BOUT, PEOPLE, CLASSES = 20, 200, 8, ("a", "b", "c")
SAMPLES = 2 * BOUT * len(CLASSES)  # of each person
CHANNELS = ["acc_place", "acc_y", "gyro_x"]
SECRET = -7.0  # every value of the last channel
WINDOW = {"length": 20, "step": 10}
SEEN = []


def numbered(first=0, people=PEOPLE, **changes):
    """The first channel holds each sample's number."""
    places = first + np.arange(people * SAMPLES).reshape(people, -1)
    signals = [np.c_[own, own // BOUT % 3, np.full(SAMPLES, SECRET)] for own in places]
    labels = [np.array(CLASSES)[own // BOUT % 3] for own in places]
    return api.dataset(signals, labels, range(people), rate_hz=RATE, channels=CHANNELS, **changes)


class Sight:
    """The numbers of the samples in a trainer's arrays, within its spans or not."""

    def __init__(self, kind, trainer):
        self.kind, self.description = kind, trainer.description
        sides = (trainer.windows, trainer._validation)
        self.values = np.concatenate([side.signal for side in sides])
        self.labels = np.concatenate([side.sample_labels for side in sides])
        self.samples = set(self.values[:, 0].astype(int).tolist())
        self.labelled = set(self.values[self.labels >= 0, 0].astype(int).tolist())
        own = [side.signal[a:b, 0] for side in sides for a, b in side.spans]
        self.in_spans = set(np.concatenate(own).astype(int).tolist())


class Module(torch.nn.Linear):
    inputs = []

    def forward(self, inputs):
        if not self.training and not torch.is_grad_enabled():
            Module.inputs.append(inputs.numpy().copy())
        return super().forward(inputs * 0)


class Parent(Pretraining):
    def build(self, shape):
        return torch.nn.Linear(1, 1)

    def learn(self, trainer):
        SEEN.append(Sight("parent", trainer))
        return self.build(trainer.shape)


class Spy(DenseNetwork):
    usual_scaling = "none"

    test_subsequence: int = 20
    subsequence: int = 20

    def parents(self):
        return {"parent": Parent()}

    def build(self, shape):
        return Module(len(shape.channels), shape.classes)

    def learn(self, trainer):
        SEEN.append(Sight("fit", trainer))
        made = super().learn(trainer)
        Module.inputs.clear()  # so that only what it is tested on remains
        return made

    def adapt(self, fitted, trainer):
        SEEN.append(Sight("adapt", trainer))
        return fitted


def spied(data, kind="fit", **settings):
    """What each call of that kind saw, the scores, and what the last fit was tested on."""
    SEEN.clear()
    settings = {"training": {"max_steps": 2, "checks": 1}, "folds": 4, "max_folds": 1} | settings
    scores = api.evaluate({"spy": Spy()}, data, window=WINDOW, **settings)
    tested = np.concatenate([own.reshape(-1, own.shape[-1]) for own in Module.inputs])
    return [sight for sight in SEEN if sight.kind == kind], scores, tested
