"""Where in time errors fall (Ward, Lukowicz and Gellersen 2011), for any number of classes.

An error is a run of samples with one true and one predicted label, which differ.

- Both are activities: *substitution*.
- The truth is an activity, and Null is predicted: *fragmentation* if that event is found both
  before and after, *underfill* if on one side only, *deletion* if nowhere.
- The truth is Null, and an activity is predicted: *merge* if that prediction is right both before
  and after, *overfill* if on one side only, *insertion* if nowhere.
"""

import numpy as np

MEASURES = (
    *("true_positive", "true_negative", "overfill", "underfill", "insertion"),
    *("merge", "fragmentation", "deletion", "substitution"),
)


def run_starts(*sequences: np.ndarray) -> np.ndarray:
    changes = np.logical_or.reduce([labels[1:] != labels[:-1] for labels in sequences])
    return np.flatnonzero(np.concatenate([[True], changes]))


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
    predicted = np.where(truth < 0, -1, predicted)
    starts = run_starts(truth, predicted)
    lengths = np.diff(starts, append=len(truth))
    true, claimed = truth[starts], predicted[starts]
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
