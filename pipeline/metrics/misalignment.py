"""Where in time errors fall (Ward, Lukowicz and Gellersen 2011), for any number of classes.

An error is a run of samples with one true and one predicted label, which differ.

- Both are activities: *substitution*.
- The truth is an activity, and Null is predicted: *fragmentation* if that event is found both
  before and after, *underfill* if on one side only, *deletion* if nowhere.
- The truth is Null, and an activity is predicted: *merge* if that prediction is right both before
  and after, *overfill* if on one side only, *insertion* if nowhere.
"""

import numpy as np

from pipeline.common.scratch import blocks

MEASURES = (
    *("true_positive", "true_negative", "overfill", "underfill", "insertion"),
    *("merge", "fragmentation", "deletion", "substitution"),
)


def run_starts(*sequences: np.ndarray) -> np.ndarray:
    starts = [np.zeros(1, np.int64)]
    for rows in blocks(len(sequences[0]) - 1):
        changes = np.logical_or.reduce([labels[1:][rows] != labels[rows] for labels in sequences])
        starts.append(rows.start + 1 + np.flatnonzero(changes))
    return np.concatenate(starts)


def segments(truth: np.ndarray, predicted: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The true label, the predicted one and the length of each run in which neither changes.

    Nothing counts as predicted where there is no true label.
    """
    starts = run_starts(truth, predicted)
    true, claimed = truth[starts], np.where(truth[starts] < 0, -1, predicted[starts])
    kept = run_starts(true, claimed)
    return true[kept], claimed[kept], np.diff(starts[kept], append=len(truth))


def _sides_with_a_hit(labels: np.ndarray, hit: np.ndarray) -> np.ndarray:
    """For each segment, on how many sides (0, 1 or 2) its run of `labels` holds a hit."""
    starts = run_starts(labels)
    lengths = np.diff(starts, append=len(labels))
    running = np.concatenate([[0], np.cumsum(hit)])
    before = running[:-1] > np.repeat(running[starts], lengths)
    after = np.repeat(running[starts + lengths], lengths) > running[1:]
    return before.astype(int) + after


def misalignment_counts(truth: np.ndarray, predicted: np.ndarray, null: int | None) -> np.ndarray:
    """Samples under each of MEASURES. Unlabelled samples count nowhere, and end any event."""
    if not len(truth):
        return np.zeros(len(MEASURES), np.int64)
    true, claimed, lengths = segments(truth, predicted)
    hit = (true == claimed) & (true >= 0)
    wrong = true != claimed
    missed, spurious = wrong & (claimed == null), wrong & (true == null)
    event, prediction = _sides_with_a_hit(true, hit), _sides_with_a_hit(claimed, hit)
    where = {
        "true_positive": hit & (true != null),
        "true_negative": hit & (true == null),
        "overfill": spurious & (prediction == 1),
        "underfill": missed & (event == 1),
        "insertion": spurious & (prediction == 0),
        "merge": spurious & (prediction == 2),
        "fragmentation": missed & (event == 2),
        "deletion": missed & (event == 0),
        "substitution": wrong & ~missed & ~spurious,
    }
    return np.array([lengths[where[measure]].sum() for measure in MEASURES])


def misalignment_metrics(counts: np.ndarray) -> dict[str, float]:
    total = counts.sum()
    return dict(zip(MEASURES, (counts / total).tolist(), strict=True)) if total else {}
