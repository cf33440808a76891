"""Bouts of each activity: which were found, how late, and what was raised falsely."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pipeline.metrics.misalignment import run_starts
from pipeline.metrics.probabilities import Chances

OVERLAPS = (0.3, 0.4, 0.5, 0.6, 0.7)  # intersection over union, as in the WEAR benchmark


class Segments(NamedTuple):
    """One stream of time, as `misalignment.segments` gives it."""

    true: np.ndarray
    claimed: np.ndarray
    lengths: np.ndarray


class Events(NamedTuple):
    """One class, for one person. A bout is a run of one label, which unlabelled samples end."""

    label: int
    samples: int
    predicted_samples: int
    bouts: int
    predicted_bouts: int
    false_alarms: int  # predicted bouts that touch no true one
    delays: list[int]  # for each bout that was found, the samples before its first right one
    average_precision: float  # 0 if there is no bout


def _runs(labels: np.ndarray, lengths: np.ndarray) -> tuple[np.ndarray, ...]:
    """The run of each segment, and then the label, start and size of each run."""
    firsts = run_starts(labels)
    sizes = np.add.reduceat(lengths, firsts)
    run = np.repeat(np.arange(len(firsts)), np.diff(firsts, append=len(labels)))
    return run, labels[firsts], sizes.cumsum() - sizes, sizes


def _average_precision(
    confidence: np.ndarray, pairs: list[tuple[float, int, int]], bouts: int
) -> float:
    """ActivityNet's, as a mean over OVERLAPS. A pair is an overlap, a prediction and a bout.

    The surest prediction goes first, and takes the free bout that it overlaps most.
    """
    if not pairs:
        return 0
    ranks = np.argsort(np.argsort(-confidence, kind="stable")).tolist()
    pairs, total = sorted(pairs, key=lambda pair: (ranks[pair[1]], -pair[0])), 0.0
    for least in OVERLAPS:
        hits, taken = np.zeros(len(ranks), bool), set()
        for overlap, prediction, bout in pairs:
            if overlap >= least and bout not in taken and not hits[ranks[prediction]]:
                hits[ranks[prediction]] = True
                taken.add(bout)
        precision = hits.cumsum() / np.arange(1, len(hits) + 1)
        total += np.maximum.accumulate(precision[::-1])[::-1][hits].sum()
    return float(total / bouts / len(OVERLAPS))


def events_of(streams: Sequence[Segments], chances: Chances) -> list[Events]:
    """For each class that is true or predicted. `chances` are of the streams, end to end."""
    # An empty, unlabelled segment keeps a bout from running on into the next stream.
    true, claimed, lengths = (
        np.concatenate([np.append(part, gap) for part in parts])
        for parts, gap in zip(zip(*streams, strict=True), (-1, -1, 0), strict=True)
    )
    bout, bout_label, bout_start, bout_size = _runs(true, lengths)
    run, run_label, run_start, run_size = _runs(claimed, lengths)
    starts, found = lengths.cumsum() - lengths, []
    for label in np.union1d(true[true >= 0], claimed[claimed >= 0]).tolist():
        bouts, runs = np.flatnonzero(bout_label == label), np.flatnonzero(run_label == label)
        hits = np.flatnonzero((true == label) & (claimed == label))
        hit_bouts, first = np.unique(bout[hits], return_index=True)
        overlaps = lengths[hits] / (bout_size[bout[hits]] + run_size[run[hits]] - lengths[hits])
        each = zip(overlaps, np.searchsorted(runs, run[hits]), bout[hits], strict=True)
        pairs = [pair for pair in each if pair[0] >= OVERLAPS[0]]
        confidence = chances.means(label, run_start[runs], run_start[runs] + run_size[runs])
        found.append(
            Events(
                label=label,
                samples=int(bout_size[bouts].sum()),
                predicted_samples=int(run_size[runs].sum()),
                bouts=len(bouts),
                predicted_bouts=len(runs),
                false_alarms=len(runs) - len(np.unique(run[hits])),
                delays=(starts[hits[first]] - bout_start[hit_bouts]).tolist(),
                # Rounded, so that equally sure predictions go in time order on any machine.
                average_precision=_average_precision(confidence.round(6), pairs, len(bouts)),
            )
        )
    return found


def event_measures(
    events: Sequence[Events], classes: int, null: int | None, rate_hz: float
) -> dict[str, float]:
    """One person's, over all the activities."""
    if not (hours := sum(each.samples for each in events) / rate_hz / 3600):
        return {}
    activities = [each for each in events if each.label != null]
    count = classes - (null is not None)
    wrong = sum(abs(each.predicted_samples - each.samples) for each in activities)
    measures = {
        "false_alarms_per_hour": sum(each.false_alarms for each in activities) / hours,
        "minutes_error": wrong / rate_hz / 60 / count,
        "bouts_error": sum(abs(each.predicted_bouts - each.bouts) for each in activities) / count,
    }
    delays = [delay for each in activities for delay in each.delays]
    if performed := [each for each in activities if each.bouts]:
        measures["found_share"] = len(delays) / sum(each.bouts for each in performed)
        measures["average_precision"] = float(np.mean([e.average_precision for e in performed]))
    if delays:
        measures["median_delay_seconds"] = float(np.median(delays)) / rate_hz
    return measures
