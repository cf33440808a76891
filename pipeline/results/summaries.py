"""The tables that any study has. Scores are fractions."""

from collections.abc import Sequence
from itertools import product

import numpy as np
import pandas as pd

from pipeline.datasets.store import natural_order
from pipeline.metrics.classification import per_class
from pipeline.protocols.leaks import LEAKS
from pipeline.results.comparison import bounds, pooled_score
from pipeline.results.tables import Side, StudyTables, in_natural_order, where

MOST_SUBJECTS_LISTED = 3
MOST_MAIN_METHODS = 10
UNSEEN_SUBJECT = "unseen_subject"
STAGES = {"at the start": 0, "halfway": 0.5, "at four fifths": 0.8, "at the end": 1}


def main_methods(run: StudyTables) -> list[str]:
    """Those to draw, and to give a column each: the paper's and the tuned, or the first few."""
    papers = [method for method in run.paper.main if method in run.methods]
    return list(dict.fromkeys([*papers, *run.tuned] if papers else run.methods))[:MOST_MAIN_METHODS]


def shown_metrics(run: StudyTables) -> list[str]:
    binary = len(run.description.classes) == 2
    extra = ["sensitivity", "specificity"] if binary else []
    return list(dict.fromkeys([*run.paper.metrics, *extra]))


def scores(run: StudyTables, protocol: str) -> pd.DataFrame:
    """Each method under each decoder, and for each subject if a few were fitted apart.

    `low` and `high` bound macro F, and `published_METRIC` is the paper's figure.
    """
    subjects = sorted(set(where(run.fits, protocol=protocol).subject), key=natural_order)
    subjects = subjects if len(subjects) <= MOST_SUBJECTS_LISTED else [""]
    sides = [side for side in run.sides.values() if side.protocol == protocol]
    rows, metrics = [], shown_metrics(run)
    for subject, whole in product(subjects, sides):
        if side := whole.where(subject=subject) if subject else whole:
            case = run.dataset, protocol, subject, side.method, side.decoder
            rows.append(
                {"subject": subject, "method": side.method, "decoder": side.decoder}
                | {"level": run.stored.decoders[side.decoder].level, "one_fit": side.is_one_fit}
                | {"leads": whole is run.side(side.method, protocol)}
                | {"everyone": run.tested_everyone(whole), "people": side.counts.person.nunique()}
                | {metric: side.metrics.get(metric, np.nan) for metric in metrics}
                | {f"published_{metric}": run.paper.figure(*case, metric) for metric in metrics}
                | bounds(pooled_score(side))
            )
    return pd.DataFrame(rows)


def leaks(run: StudyTables, methods: Sequence[str]) -> pd.DataFrame:
    """What each method loses when the people whom it is tested on are new to it."""
    rows = []
    for protocol, method in product([p for p in run.protocols if p in LEAKS], methods):
        honest = run.decoders_of(method, UNSEEN_SUBJECT)
        if shared := [each for each in run.decoders_of(method, protocol) if each in honest]:
            row: dict[str, object] = {"protocol": protocol, "method": method}
            for metric in ("macro_f", "accuracy"):
                leaky, kept = (
                    run.sides[split, method, shared[0]].metrics[metric]
                    for split in (protocol, UNSEEN_SUBJECT)
                )
                row |= {f"leaky_{metric}": leaky, metric: kept, f"change_{metric}": kept - leaky}
            rows.append(row)
    return pd.DataFrame(rows)


def by_subject(run: StudyTables, methods: Sequence[str]) -> pd.DataFrame:
    """Macro F, as unseen people by methods. It is empty if there is only one person."""
    sides = run.leading(UNSEEN_SUBJECT, methods).items()
    table = pd.DataFrame({method: side.by_person("macro_f").mean(axis=1) for method, side in sides})
    return in_natural_order(table) if len(table) > 1 else pd.DataFrame()


def class_scores(side: Side) -> pd.DataFrame:
    """Precision, recall, F-measure and support, with a row for each class."""
    scores = per_class(side.tally.confusion)._asdict()
    return pd.DataFrame(scores, side.run.description.classes).rename(columns={"f": "f_measure"})


def confusion(side: Side) -> pd.DataFrame:
    """Counts, as true by predicted classes."""
    classes = side.run.description.classes
    return pd.DataFrame(side.tally.confusion, classes, classes)


def confusion_shares(side: Side) -> pd.DataFrame:
    counts = confusion(side)
    return counts.div(counts.sum(axis=1).clip(lower=1), axis=0)


def by_class(run: StudyTables, methods: Sequence[str]) -> pd.DataFrame:
    """F-measure, as classes by methods. A class that is neither true nor predicted has none."""

    def f_measure(side: Side) -> pd.Series:
        counts = confusion(side)
        return class_scores(side).f_measure.where(counts.sum(axis=0) + counts.sum(axis=1) > 0)

    return pd.DataFrame({m: f_measure(s) for m, s in run.leading(run.protocol, methods).items()})


def leading_fits(run: StudyTables) -> pd.DataFrame:
    """Each method's fits under the protocol that leads for it."""
    return pd.concat(side.fits for side in run.leading().values())


def _untuned_fits(run: StudyTables) -> pd.DataFrame:
    """A tuned fit's curve is of the people whom it trained on, and its settings are one fold's."""
    fits = leading_fits(run)
    return fits[~fits.tuned]


def costs(run: StudyTables) -> pd.DataFrame:
    """Means over each method's leading fits."""
    groups = leading_fits(run).groupby(["method", "protocol"], sort=False)
    table = groups[["train_accuracy", "validation_macro_f", "fit_seconds"]].mean()
    table["weights"] = [side.weights for side in run.leading().values()]
    table["search_seconds"] = [side.search_seconds or None for side in run.leading().values()]
    table["samples_a_second"] = groups.test_samples.sum() / groups.predict_seconds.sum()
    table = table.reset_index()
    return table.assign(source=[run.stored.methods[method].citation for method in table.method])


def curves(run: StudyTables) -> dict[str, pd.DataFrame]:
    """The learning curve of each method's first leading fit, if it has one."""
    first = _untuned_fits(run).drop_duplicates("method")
    return {fit.method: pd.DataFrame(fit.curve) for fit in first.itertuples() if fit.curve[1:]}


def convergence(run: StudyTables) -> pd.DataFrame:
    """A method that still gains late in its training may lose only for want of steps."""
    fits = _untuned_fits(run)
    fits = fits[fits.curve.map(len).groupby(fits.method).transform("min") > 2]
    scores = [[point["validation_macro_f"] for point in curve] for curve in fits.curve]
    each = fits[["method", "protocol"]].assign(
        steps=[curve[-1]["step"] for curve in fits.curve],
        early=[max(curve[: 2 * len(curve) // 3]) for curve in scores],
        best=[max(curve) for curve in scores],
    )
    table = each.groupby(["method", "protocol"], sort=False).mean().reset_index()
    return table.assign(gain=table.best - table.early)


def _value_at(values: pd.Series, share: float) -> float:
    """The one measured about that far along, if any was."""
    last = len(values) - 1
    nearest = round(share * last)
    return values.iat[nearest] if abs((nearest / last if last else 1) - share) < 0.1 else np.nan


def pretraining(run: StudyTables) -> pd.DataFrame:
    """Each measure that a first fit's pretraining reported, by layer, at each of the `STAGES`."""
    points = pd.DataFrame(
        [
            (fit.method, point.get("layer", np.nan), measure, point.get("step", np.nan), value)
            for fit in _untuned_fits(run).drop_duplicates("method").itertuples()
            for point in fit.pretraining
            for measure, value in point.items()
            if measure not in ("layer", "step")
        ],
        columns=["method", "layer", "measure", "step", "value"],
    )
    groups = points.groupby(["method", "layer", "measure"], sort=False, dropna=False)
    stages = {name: groups.value.agg(_value_at, share) for name, share in STAGES.items()}
    return pd.DataFrame({"steps": groups.step.last(), **stages}).reset_index()
