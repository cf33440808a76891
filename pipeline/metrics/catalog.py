"""The measures that are one number for each person."""

from collections.abc import Mapping
from typing import Any

# The confusion matrix gives these. The others are measured as a cell is scored.
OF_CONFUSION = (
    *("macro_f", "accuracy", "weighted_f", "weighted_f_no_null", "mean_binary_accuracy"),
    *("sensitivity", "specificity", "balanced_accuracy", "kappa"),
)
WITH_UNITS = ("false_alarms_per_hour", "median_delay_seconds", "minutes_error", "bouts_error")
LOWER_IS_BETTER = ("brier", "calibration_error", *WITH_UNITS)
MEASURED = ("auroc", "found_share", "average_precision", *LOWER_IS_BETTER)
METRICS = (*OF_CONFUSION, "alignment", *MEASURED)


def sign_of(metric: str, own: Mapping[str, Any]) -> int:
    """-1 if less of it is better. `own` are a study's own metrics, which outrank ours."""
    lower = own[metric].lower_is_better if metric in own else metric in LOWER_IS_BETTER
    return -1 if lower else 1
