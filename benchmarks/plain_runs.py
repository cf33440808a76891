"""A study as a plain script that records nothing: `python -m benchmarks.plain_runs FOLD.npz`."""

import sys

import numpy as np
import torch
from sklearn.metrics import f1_score

from benchmarks import plain

Arrays = dict[str, np.ndarray]  # windows and labels of each side, scaled


def _train(module: torch.nn.Module, data: Arrays, steps: int, rate: float) -> float:
    """The best of three validation scores."""
    windows, labels = torch.from_numpy(data["train"]), torch.from_numpy(data["train_labels"])
    scores = []
    for _ in range(3):
        plain.train(module, windows, labels, 64, steps // 3, rate)
        predicted = plain.predict(module, torch.from_numpy(data["validation"])).argmax(1)
        scores.append(f1_score(data["validation_labels"], predicted, average="macro"))
    return max(scores)


def study(data: Arrays) -> None:
    """ha2016 at the quick budget, one method after another on all cores."""
    from hmmlearn.hmm import GMMHMM
    from sklearn.svm import LinearSVC

    from pipeline.models.hcrf import HcrfModule  # no library has one

    def spread(count: int) -> tuple[np.ndarray, np.ndarray]:
        index = np.linspace(0, len(data["train"]) - 1, count).astype(int)
        return data["train"][index], data["train_labels"][index]

    test = data["test"]
    jobs = [
        (plain.Ha(v, 3, 3, 7), min(300, 6 * (len(data["train"]) // 64)), 0.003)
        for v in ("1d", "2d", "pf", "pff")
    ]
    for module, steps, rate in [*jobs, (HcrfModule(6, 7, 3), 200, 0.02)]:
        _train(module, data, steps, rate)
        plain.predict(module, torch.from_numpy(test))
    windows, labels = spread(2000)
    LinearSVC(C=0.01).fit(windows.reshape(2000, -1), labels).predict(test.reshape(len(test), -1))
    windows, labels = spread(700)
    for of_class in (windows[labels == label] for label in range(7)):
        hmm = GMMHMM(
            15,
            5,
            covariance_type="diag",
            n_iter=4,
            covars_weight=0.01,
            covars_prior=0,
            random_state=0,
        )
        hmm.fit(of_class.reshape(-1, 6), [60] * len(of_class))
        for window in test:
            hmm.score(window)


if __name__ == "__main__":
    study(dict(np.load(sys.argv[1])))
