"""Words in place of codes: for classes, splits and metrics."""

from pipeline.datasets.base import Description
from pipeline.protocols.leaks import LEAKS

METRIC_NAMES = {
    "macro_f": "macro F",
    "auroc": "AUROC",
    "brier": "Brier score",
    "weighted_f": "weighted F",
    "balanced_accuracy": "mean of sensitivity and specificity",
    "weighted_f_no_null": "weighted F without Null",
}
# By a dataset's title. Stored results and models keep the codes that its authors gave.
CLASS_NAMES = {
    "Smartwatch shoulder exercises": {
        **{"PEN": "pendulum", "ABD": "abduction", "FEL": "forward elevation"},
        **{"IR": "internal rotation", "ER": "external rotation"},
        **{"TRAP": "trapezius extension", "ROW": "upright row"},
    },
    "MotionSense": {
        **{"dws": "downstairs", "ups": "upstairs", "sit": "sitting"},
        **{"std": "standing", "wlk": "walking", "jog": "jogging"},
    },
}
SPLITS = {
    "unseen_subject": "tests on people who were not in training",
    "unseen_dataset": "tests on a dataset that was not in training",
    "new_wearer": "tests on people who gave only a few labelled seconds",
    "lone_windows": "tests on single windows of people who were not in training",
    "fixed_split": "may train and test on one person",
    "unseen_repetition": "trains and tests on one person",
    "own_split": "tests on people who were not in training, as the study chose them",
    "own_split_leaky": "puts one person on both sides",
    "random_windows": "puts one person, and windows that overlap, on both sides",
}


def metric_name(metric: str) -> str:
    return METRIC_NAMES.get(metric, metric.replace("_", " "))


def class_name(description: Description, code: str) -> str:
    return CLASS_NAMES.get(description.title, {}).get(code, code)


def class_names(description: Description) -> tuple[str, ...]:
    return tuple(class_name(description, code) for code in description.classes)


def split_name(protocol: str) -> str:
    return f"{protocol} ({LEAKS[protocol]})" if protocol in LEAKS else protocol
