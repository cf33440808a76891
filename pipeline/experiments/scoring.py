"""From a cell's evidence to tallies, by way of a decoder."""

import threading
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from pipeline.common.scratch import joined
from pipeline.decoders.base import Context, Decoder, Evidence
from pipeline.decoders.blocks import decoded
from pipeline.metrics.tally import Tally
from pipeline.protocols.base import Fold
from pipeline.windows.data import WindowedData
from pipeline.windows.windowing import majority_labels

# Studies run side by side, in threads. The lock keeps only one cell's evidence in memory at a time.
SCORING = threading.Lock()


def _join(evidence: list[Evidence], lengths: list[int]) -> Evidence:
    if len(evidence) == 1:
        return evidence[0]
    offsets = np.cumsum([0, *lengths[:-1]])
    starts = np.concatenate([e.starts + at for e, at in zip(evidence, offsets, strict=True)])
    return Evidence(starts, evidence[0].length, np.concatenate([e.probabilities for e in evidence]))


def unit_streams(data: WindowedData, fold: Fold) -> Iterator[tuple[str, np.ndarray]]:
    """The unit of each stream of test samples, and which of the fold's test spans make it up."""
    units = np.array(fold.test_units)
    for unit in dict.fromkeys(fold.test_units):
        members = np.flatnonzero(units == unit)
        for stream in data.streams(fold.test[members]):
            yield unit, members[stream]


def evidence_streams(
    data: WindowedData, fold: Fold, evidence: list[Evidence]
) -> Iterator[tuple[str, np.ndarray, Evidence]]:
    """The unit, true labels and evidence of each of those streams."""
    for unit, members in unit_streams(data, fold):
        truths = [data.labels[start:stop] for start, stop in fold.test[members]]
        yield unit, joined(truths), _join([evidence[i] for i in members], [len(t) for t in truths])


def decoded_streams(
    data: WindowedData, fold: Fold, evidence: list[Evidence], context: Context, decoder: Decoder
) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """The same streams, with predicted labels in place of their evidence."""
    for unit, truth, whole in evidence_streams(data, fold, evidence):
        yield unit, truth, decoded(decoder, whole, len(truth), context)


def tally_units(
    data: WindowedData, fold: Fold, evidence: list[Evidence], context: Context, decoder: Decoder
) -> dict[str, Tally]:
    description = data.manifest.description
    classes = len(description.classes)
    if decoder.level == "window":
        return _tally_windows(data, fold, evidence, classes)
    tallies = defaultdict(list)
    for unit, truth, predicted in decoded_streams(data, fold, evidence, context, decoder):
        tallies[unit].append(Tally.of_samples(truth, predicted, classes, description.null_index))
    return {unit: Tally.total(parts) for unit, parts in tallies.items()}


def scored_windows(
    data: WindowedData, fold: Fold, evidence: list[Evidence]
) -> tuple[np.ndarray, np.ndarray, Evidence]:
    """The test span and true label of each whole window, and all of them placed in the signal."""
    if not fold.sequential:  # a lone window gets one label, even from a model that labels samples
        size = int(fold.test[0, 1] - fold.test[0, 0])
        evidence = [Evidence(e.starts[:1], size, e.probabilities.mean(0)[None]) for e in evidence]
    length = evidence[0].length
    spans = np.repeat(np.arange(len(evidence)), [len(span.starts) for span in evidence])
    whole = (np.diff(fold.test).ravel() >= length)[spans]  # not padded to size
    starts = (np.concatenate([span.starts for span in evidence]) + fold.test[spans, 0])[whole]
    probabilities = np.concatenate([span.probabilities for span in evidence])[whole]
    truth = majority_labels(data.labels, starts, length)
    return spans[whole], truth, Evidence(starts, length, probabilities)


def _tally_windows(
    data: WindowedData, fold: Fold, evidence: list[Evidence], classes: int
) -> dict[str, Tally]:
    spans, truth, windows = scored_windows(data, fold, evidence)
    names, codes = np.unique(fold.test_units, return_inverse=True)
    units, predicted = codes[spans], windows.probabilities.argmax(1)
    return {
        str(name): Tally.of_windows(truth[units == code], predicted[units == code], classes)
        for code, name in enumerate(names)
    }
