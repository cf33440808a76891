"""What a method is given to learn from, and what its decoders may know, under its condition."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pipeline.conditions.labels import Allowed
from pipeline.conditions.sensors import sensed
from pipeline.conditions.settings import Condition
from pipeline.datasets.base import UNLABELLED, Description
from pipeline.decoders.base import Context
from pipeline.decoders.counting import counted_context
from pipeline.models.base import Pretraining
from pipeline.training.method import Method
from pipeline.windows.data import Spans, WindowedData, Windows


class Inputs(NamedTuple):
    """The first arguments of `fit`."""

    method: Method
    description: Description
    train: Windows
    validation: Windows


def inputs_of(method: Method, allowed: Allowed) -> Inputs:
    data, condition = allowed.data, method.condition
    description = data.manifest.description
    if isinstance(method.model, Pretraining):  # its fit serves every budget of labels
        data = replace(data, labels=np.broadcast_to(np.int16(UNLABELLED), data.labels.shape))
    train, validation = data.windows(allowed.train), data.windows(allowed.validation)
    if method.dense and condition.labels:
        train, validation = replace(train, sparse=True), replace(validation, sparse=True)
    if condition != Condition():
        train = sensed(train, condition, description)
        # So small a budget is all spent on training, which then has to serve for validation too.
        has_labels = len(validation.labelled())
        validation = sensed(validation, condition, description) if has_labels else train
    return Inputs(*method.conditioned(description), train, validation)


def training_context(data: WindowedData, train: Spans, method: Method) -> Context:
    """Class priors, transitions and durations, counted within each training span."""
    description = data.manifest.description
    if method.dense:
        pieces, step = [data.labels[start:stop] for start, stop in train], 1
    else:
        windows = data.rewindowed(method.window).windows(train)
        pieces = np.split(windows.labels, np.searchsorted(windows.starts, train[1:, 0]))
        step = method.window.step
    return counted_context(pieces, len(description.classes), description.rate_hz, step)


def at_rate(context: Context, dense: bool, rate_hz: float) -> Context:
    """At a lower rate, a class is likelier to change from one sample to the next."""
    if rate_hz == context.rate_hz or not dense:
        return replace(context, rate_hz=rate_hz)
    steps = max(1, round(context.rate_hz / rate_hz))
    return replace(context.every(steps), rate_hz=rate_hz)
