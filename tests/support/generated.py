"""Generated recordings, on which each class has its own level and frequency."""

import numpy as np

from pipeline import api
from pipeline.common.config import merged, parse
from pipeline.common.files import digest
from pipeline.datasets.base import Description, Recording, axes
from pipeline.datasets.store import Manifest, RecordingEntry
from pipeline.experiments.definition import StudySettings
from pipeline.experiments.study import parse_study
from pipeline.training.parsing import parse_method
from pipeline.windows.data import WindowedData
from pipeline.windows.windowing import Windowing

CLASSES = ("Null", "walk", "run")
CHANNELS = axes("acc", "wrist", "g") + axes("gyro", "wrist", "rad/s")
RATE = 20
WINDOW = {"length": 24, "step": 12}


def description(classes=CLASSES, **changes):
    facts = {"title": "Generated", "rate_hz": RATE, "channels": CHANNELS, "classes": classes}
    return Description(**{**facts, "null_class": classes[0], **changes})


def signal_for(labels, rng, channels=6, rate=RATE, noise=0.2):
    phase = 2 * np.pi * (1 + 2 * labels) * np.arange(len(labels)) / rate
    waves = (0.2 + 0.5 * labels[:, None]) * np.sin(phase[:, None] + np.arange(channels))
    return (waves + labels[:, None] + noise * rng.standard_normal(waves.shape)).astype(np.float32)


def recordings(subjects=4, repetitions=4, bout=120, classes=CLASSES, seed=0, noise=0.2):
    rng = np.random.default_rng(seed)
    for subject in range(1, subjects + 1):
        order = np.concatenate([rng.permutation(len(classes)) for _ in range(repetitions)])
        labels = np.repeat(order, bout).astype(np.int16)
        starts = {str(n + 1): n * bout * len(classes) for n in range(repetitions)}
        signal = signal_for(labels, rng, noise=noise)
        yield Recording(f"r{subject}", str(subject), signal, labels, classes, starts)


def as_data(parts):
    return api.dataset(
        [part.signal for part in parts],
        [np.array(part.classes)[part.labels] for part in parts],
        [part.subject for part in parts],
        rate_hz=RATE,
        channels=[channel.name for channel in CHANNELS],
    )


def windowed(parts=None, /, window=WINDOW, **changes):
    parts = list(recordings() if parts is None else parts)
    entries = tuple(
        RecordingEntry(
            name=r.name,
            subject=r.subject,
            samples=len(r.signal),
            repetitions=r.repetitions,
            split=r.split,
        )
        for r in parts
    )
    signal = np.concatenate([r.signal for r in parts], dtype=np.float32)
    labels = np.concatenate([r.labels for r in parts])
    manifest = Manifest(
        name="generated",
        description=description(parts[0].classes, **changes),
        recordings=entries,
        fingerprint=digest([float(signal.sum()), labels.tolist()]),
    )
    unwindowed = WindowedData(manifest, Windowing(0, 0), signal, labels, np.empty(0, np.int64))
    return unwindowed.rewindowed(Windowing(**window))


TINY_CNN = {
    "model": "ha_cnn",
    "first_maps": 6,
    "second_maps": 8,
    "hidden": 16,
    "dropout": 0.1,
    "training": {"max_steps": 60, "checks": 3, "batch_size": 16, "learning_rate": 0.01},
}
NEIGHBOUR = {"model": "neighbours", "features": "mean_variance"}


def method(settings, **changes):
    return parse_method(merged({"window": WINDOW, **settings}, changes), description())


def study(methods, name="trial_run", **changes):
    written = {"window": "w", "protocols": ["unseen_subject"], "methods": methods}
    written |= {"splitting": {"folds": 2}, "decoders": ["vote", "none"], **changes}
    return parse_study(name, parse(StudySettings, written), {"window": WINDOW}, description())
