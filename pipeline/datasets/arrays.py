"""A dataset from arrays that a program holds."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pipeline.datasets.base import UNLABELLED, Channel, Dataset, Description, Findings, Recording
from pipeline.datasets.tables.names import channel_named
from pipeline.errors import HarError


def _signal(values: Any, place: str, channels: Sequence[Channel]) -> np.ndarray:
    names = [channel.name for channel in channels]
    if isinstance(values, pd.DataFrame) and set(names) <= set(values.columns):
        values = values[names]
    try:
        signal = np.asarray(values, np.float32)
    except (TypeError, ValueError) as error:
        raise HarError(f"{place} must hold numbers only: {error}.") from None
    if signal.ndim != 2 or signal.shape[1] != len(names) or not len(signal):
        raise HarError(
            f"{place} has the shape {signal.shape}, and (samples, {len(names)}) was expected, with "
            "a column for each of `channels`. `signals` is a list with an array for each recording."
        )
    return signal


def _class_name(value: Any) -> str | None:
    """A whole number is named as one, even in an array of floats."""
    if isinstance(value, float | np.floating) and value.is_integer():
        value = int(value)
    name = value.decode() if isinstance(value, bytes) else str(value)
    return None if name in ("", str(UNLABELLED)) else name


def coded_labels(values: Any, place: str, samples: int) -> tuple[np.ndarray, tuple[str, ...]]:
    values = np.asarray(values, object)
    if values.shape not in ((), (samples,)):
        raise HarError(
            f"{place} has the shape {values.shape}, for {samples:,} samples. Give a label for each "
            "sample, or one for the whole recording."
        )
    codes, found = pd.factorize(np.broadcast_to(values, samples))
    names = [_class_name(value) for value in found]
    classes = tuple(dict.fromkeys(filter(None, names)))
    table = np.array([*(classes.index(n) if n else UNLABELLED for n in names), UNLABELLED])
    return table[codes], classes


class Arrays(Dataset):
    description: Description
    recordings: list[Any]

    @classmethod
    def of(
        cls,
        signals: Sequence[Any],
        labels: Sequence[Any],
        subjects: Sequence[Any],
        channels: Sequence[str | Channel],
        **facts: Any,
    ) -> "Arrays":
        """`facts` are the other fields of its description."""
        if not len(signals) == len(labels) == len(subjects):
            raise HarError(
                f"There are {len(signals):,} signals, {len(labels):,} labels and {len(subjects):,} "
                "subjects. Each is a list with an entry for each recording."
            )
        own = tuple(c if isinstance(c, Channel) else channel_named(str(c)) for c in channels)
        if len({channel.name for channel in own}) < max(1, len(own)):
            raise HarError("`channels` needs a name for each column, and no name twice.")
        recordings = []
        for n, (values, named, subject) in enumerate(zip(signals, labels, subjects, strict=True)):
            if np.ndim(subject) or pd.isna(subject):
                raise HarError(f"subjects[{n}] must be one name or number, for all that recording.")
            signal = _signal(values, f"signals[{n}]", own)
            coded = coded_labels(named, f"labels[{n}]", len(signal))
            recordings.append(Recording(f"signals[{n}]", str(subject), signal, *coded))
        if len(classes := {name for each in recordings for name in each.classes}) < 2:
            raise HarError(f"`labels` needs two classes, and has {', '.join(classes) or 'none'}.")
        return cls(description=Description(channels=own, **facts), recordings=recordings)

    def describe(self, folder: Path) -> Description:
        return self.description

    def read(self, folder: Path, findings: Findings) -> Iterator[Recording]:
        return iter(self.recordings)
