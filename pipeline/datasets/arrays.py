"""A dataset from arrays that a program holds."""

from collections import Counter
from collections.abc import Iterator, KeysView, Mapping, Sequence
from collections.abc import Set as AbstractSet
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pipeline.common.errors import HarError
from pipeline.common.names import plain_name
from pipeline.datasets.base import (
    UNLABELLED,
    Channel,
    Dataset,
    Description,
    Findings,
    Recording,
    class_key,
)
from pipeline.datasets.frames import named_signal
from pipeline.datasets.headings import channel_named, split_heading
from pipeline.datasets.units import factor

Entries = Sequence[Any] | Mapping[Any, Any]  # one for each recording
Spellings = dict[str, str]  # the first spelling of each name, by its `class_key`


def _spelt(value: Any, spellings: Spellings) -> str:
    name = plain_name(value)
    return spellings.setdefault(class_key(name), name)


def _unmasked(values: Any) -> np.ndarray:
    """As objects, with None for those that are masked."""
    plain = np.array(values, object)
    if np.ma.isMA(values):
        plain[np.ma.getmaskarray(values)] = None
    return plain


def coded_labels(
    values: Any, place: str, samples: int, spellings: Spellings
) -> tuple[np.ndarray, tuple[str, ...]]:
    cure = "Give a label for each sample, or one for the whole recording."
    if isinstance(values, Mapping | AbstractSet):
        raise HarError(f"{place} is a {type(values).__name__}. {cure}")
    if (values := _unmasked(values)).shape not in ((), (samples,)):
        raise HarError(f"{place} has the shape {values.shape}, for {samples:,} samples. {cure}")
    codes, found = pd.factorize(np.broadcast_to(values, samples))
    names = [_spelt(value, spellings) for value in found]
    classes = tuple(dict.fromkeys(name for name in names if name not in ("", str(UNLABELLED))))
    table = [classes.index(name) if name in classes else UNLABELLED for name in names]
    return np.array([*table, UNLABELLED])[codes], classes


def _by_recording(entries: Entries, name: str, keys: list[Any] | None) -> dict[Any, Any]:
    """A dictionary is matched to `keys`, which are those of `signals`, and a list is in order."""
    if isinstance(entries, AbstractSet) and not isinstance(entries, KeysView):
        raise HarError(f"`{name}` is a set, which has no order. Give a list.")
    if not isinstance(entries, Mapping):
        return dict(zip(range(len(entries)) if keys is None else keys, entries, strict=True))
    if keys is not None and (missing := [key for key in keys if key not in entries]):
        raise HarError(
            f"`{name}` is a dictionary, and has nothing for signals[{missing[0]!r}]. Give it the "
            "keys of `signals`, or give a list with an entry for each recording."
        )
    return dict(entries)


def _channel(given: str | Channel) -> Channel:
    """A name is read as a file's heading is, and kept as it was written."""
    if isinstance(given, Channel):
        return given
    return channel_named(*split_heading(str(given))).model_copy(update={"name": str(given)})


def _signals(
    given: Mapping[Any, Any], channels: Sequence[Channel], rate_hz: float
) -> tuple[dict[Any, np.ndarray], tuple[Channel, ...]]:
    """In one unit for each channel: its own, or else that of most of the frames' headings."""
    names, signals = [channel.name for channel in channels], {}
    read = {
        key: named_signal(values, names, rate_hz, f"signals[{key!r}]")
        for key, values in given.items()
    }
    units = []
    for column, channel in enumerate(channels):
        stated = Counter(headed[column] for _, headed in read.values() if headed[column])
        units.append(channel.unit or max(stated, key=stated.__getitem__, default=""))
    for key, (signal, headed) in read.items():
        if not len(signal):
            raise HarError(f"signals[{key!r}] has no samples. Leave it out.")
        factors = []
        for name, source, target in zip(names, headed, units, strict=True):
            if (times := 1.0 if source in ("", target) else factor(source, target)) is None:
                raise HarError(
                    f"signals[{key!r}] has {name} in {source}, which cannot be converted to "
                    f"{target}. Convert it yourself, and correct its heading."
                )
            factors.append(times)
        signals[key] = signal if set(factors) == {1} else signal * np.array(factors, np.float32)
    pairs = zip(channels, units, strict=True)
    return signals, tuple(channel.model_copy(update={"unit": unit}) for channel, unit in pairs)


class Arrays(Dataset):
    description: Description
    recordings: list[Any]

    @classmethod
    def of(
        cls,
        signals: Entries,
        labels: Entries | None,
        subjects: Entries,
        channels: Sequence[str | Channel],
        rate_hz: float,
        **facts: Any,
    ) -> "Arrays":
        """`facts` are the other fields of its description."""
        if (
            isinstance(signals, np.ndarray)
            and signals.ndim == 3
            and signals.shape[1] == len(channels) != signals.shape[2]
        ):
            signals = list(signals.swapaxes(1, 2))  # windows as aeon and PyTorch hold them
        labels = [None] * len(signals) if labels is None else labels
        if not len(signals) == len(labels) == len(subjects):
            raise HarError(
                f"There are {len(signals):,} signals, {len(labels):,} labels and {len(subjects):,} "
                "subjects. Each is a list with an entry for each recording."
            )
        named = [_channel(channel) for channel in channels]
        if len({channel.name for channel in named}) < max(1, len(named)):
            raise HarError("`channels` needs a name for each column, and no name twice.")
        arrays, in_units = _signals(_by_recording(signals, "signals", None), named, rate_hz)
        labels = _by_recording(labels, "labels", list(arrays))
        subjects = _by_recording(subjects, "subjects", list(arrays))
        recordings, people, spellings = [], Spellings(), Spellings()
        for key, signal in arrays.items():
            given = _unmasked(subjects[key])
            is_one = given.ndim == 0 and not isinstance(given.item(), Mapping | AbstractSet)
            if not is_one or pd.isna(given.item()) or not (subject := _spelt(given.item(), people)):
                raise HarError(
                    f"subjects[{key!r}] must be one name or number, for all that recording."
                )
            coded = coded_labels(labels[key], f"labels[{key!r}]", len(signal), spellings)
            recordings.append(Recording(f"signals[{key!r}]", subject, signal, *coded))
        unlabelled = all(labels[key] is None for key in arrays)
        classes = {name for each in recordings for name in each.classes}
        if len(classes) < 2 and not unlabelled:
            raise HarError(f"`labels` needs two classes, and has {', '.join(classes) or 'none'}.")
        description = Description(
            channels=in_units, rate_hz=rate_hz, unlabelled=unlabelled, **facts
        )
        return cls(description=description, recordings=recordings)

    def describe(self, folder: Path) -> Description:
        return self.description

    def read(self, folder: Path, findings: Findings) -> Iterator[Recording]:
        return iter(self.recordings)
