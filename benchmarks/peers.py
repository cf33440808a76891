"""What a user would otherwise write. `python -m benchmarks.peers NAME ARGUMENT ...` runs one.

Each imports only what it needs, as a script's start-up counts too.
"""

import logging
import sys
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

RATE, LENGTH, TREES, FOLDS, KERNELS = 40, 160, 30, 4, 840
CHANNELS = [f"{sensor}_{axis}" for sensor in ("acc", "gyro") for axis in "xyz"]
# Those of tsfel's that `statistics` has too. It has more quantiles, a correlation and eight bands.
TSFEL = ("Mean", "Standard deviation", "Mean absolute deviation", "Min", "Median", "Max")
TSFEL += ("Interquartile range", "Mean absolute diff")


def read(folder: str | Path) -> list[Any]:
    import pandas as pd

    return [pd.read_csv(path) for path in sorted(Path(folder).glob("*.csv"))]


def read_device(path: Path) -> Any:
    import actipy

    logging.getLogger().setLevel(logging.WARNING)  # which importing it lowers
    off = {"lowpass_hz": None, "calibrate_gravity": False, "detect_nonwear": False}
    return actipy.read_device(str(path), verbose=False, **off)[0]


def cut(signal: np.ndarray) -> np.ndarray:
    """As (windows, channels, time)."""
    return sliding_window_view(signal, LENGTH, axis=0)[::LENGTH]


def examples(frames: list[Any]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Windows, with the label at the middle of each and its person."""
    windows = [cut(frame[CHANNELS].to_numpy(np.float32)) for frame in frames]
    labels = [frame.label.to_numpy()[LENGTH // 2 :: LENGTH] for frame in frames]
    people = np.repeat(range(len(frames)), list(map(len, windows)))
    return np.concatenate(windows), np.concatenate(labels), people


def statistics(windows: np.ndarray) -> np.ndarray:
    """The same kinds and number of features as ours."""
    windows = np.ascontiguousarray(windows)
    mean, deviation = windows.mean(2, keepdims=True), windows.std(2, keepdims=True)
    standard = (windows - mean) / (deviation + 1e-6)
    ranks = (np.array([0, 0.1, 0.25, 0.5, 0.75, 0.9, 1]) * (LENGTH - 1)).round().astype(int)
    edges = np.ceil(1 + np.linspace(0, 1, 9)[:-1] ** 2 * (LENGTH // 2)).astype(int)
    power = np.add.reduceat(np.abs(np.fft.rfft(windows)) ** 2, edges, axis=2)
    means = np.abs(windows - mean), np.abs(np.diff(windows)), standard * np.roll(standard, 1, 1)
    parts = [mean, deviation, np.sort(windows)[..., ranks], np.log(power + 1e-6)]
    return np.dstack([*parts, *(each.mean(2) for each in means)]).reshape(len(windows), -1)


def by_tsfel(windows: np.ndarray) -> np.ndarray:
    import tsfel

    domains = tsfel.get_features_by_domain().items()
    wanted = {name: {k: v for k, v in own.items() if k in TSFEL} for name, own in domains}
    series = list(windows.transpose(0, 2, 1))
    return tsfel.time_series_features_extractor(wanted, series, RATE, verbose=0, n_jobs=None).values


def forest(**settings: Any) -> Any:
    from sklearn.ensemble import ExtraTreesClassifier

    return ExtraTreesClassifier(TREES, random_state=0, **settings)


def cross_validate(frames: list[Any] | str, features: Any = statistics) -> float:
    """One training person is left out of each fold, as ours leaves one to validate on."""
    from sklearn.metrics import f1_score
    from sklearn.model_selection import GroupKFold, cross_val_predict

    windows, labels, people = examples(read(frames) if isinstance(frames, str) else frames)
    folds = GroupKFold(FOLDS).split(windows, labels, people)
    folds = [(train[people[train] != people[train[0]]], test) for train, test in folds]
    said = cross_val_predict(forest(), features(windows), labels, cv=folds)
    return f1_score(labels, said, average="macro")


def fit(frames: list[Any]) -> Any:
    windows, labels, _ = examples(frames)
    return forest().fit(statistics(windows), labels)


def minirocket(frames: list[Any]) -> Any:
    from aeon.classification.convolution_based import MiniRocketClassifier

    return MiniRocketClassifier(KERNELS, random_state=0).fit(*examples(frames)[:2])


def quant(frames: list[Any]) -> Any:
    from aeon.classification.interval_based import QUANTClassifier

    trees = forest(criterion="entropy", max_features=0.1)
    return QUANTClassifier(3, estimator=trees).fit(*examples(frames)[:2])


def search(frames: list[Any], trials: int) -> Any:
    """Nested in two folds, and then on everyone."""
    from sklearn.model_selection import GridSearchCV, GroupKFold

    windows, labels, people = examples(frames)
    rows, grid = statistics(windows), {"min_samples_leaf": range(1, trials + 1)}
    for train, test in [*GroupKFold(2).split(rows, labels, people), (slice(None), slice(0))]:
        inner = GroupKFold(min(3, len(set(people[train]))))
        found = GridSearchCV(forest(), grid, scoring="f1_macro", cv=inner)
        found.fit(rows[train], labels[train], groups=people[train])
        if len(rows[test]):
            found.score(rows[test], labels[test])
    return found


def label(model: Any, signal: np.ndarray) -> dict[str, np.ndarray]:
    """Each sample of a window takes the window's label."""
    chances = model.predict_proba(statistics(cut(signal)))
    best = {"label": model.classes_[chances.argmax(1)], "confidence": chances.max(1)}
    return {name: values.repeat(LENGTH) for name, values in best.items()}


def stream(model: Any, chunks: list[np.ndarray]) -> None:
    held = chunks[0][:0]
    for chunk in chunks:
        if len(held := np.concatenate([held, chunk])) >= LENGTH:
            label(model, held[:LENGTH])
            held = held[LENGTH:]


def predict(model: str, path: str, out: str) -> None:
    import joblib
    import pandas as pd

    frame = pd.read_csv(path)
    labels = label(joblib.load(model), frame[CHANNELS].to_numpy(np.float32))
    frame[["time_ms"]].assign(**labels).to_csv(out)


def score(truth: str, predicted: str) -> None:
    import pandas as pd
    from sklearn.metrics import classification_report

    columns = (pd.read_csv(path, usecols=["label"]).label for path in (truth, predicted))
    codes, _ = pd.concat(columns).factorize()
    print(classification_report(*codes.reshape(2, -1)))


def describe(folder: str) -> None:
    for frame in read(folder):
        print(frame.describe(), frame.label.value_counts(), frame.time_ms.diff().median())


def to_parquet(folder: str, out: str) -> None:
    for frame in read(folder):
        frame.to_parquet(out, compression="zstd")


if __name__ == "__main__":
    globals()[sys.argv[1]](*sys.argv[2:])
