"""The papers' own tables and figures from our results, beside the figures that they published."""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from pipeline.metrics.alignment import alignment
from pipeline.metrics.misalignment import MEASURES
from pipeline.results.comparison import mean_over_people
from pipeline.results.tables import ALL, Side, StudyTables, in_natural_order

CLOSE_ENOUGH = 0.02
MOST_SUBJECTS = 5
HA_ACCURACY = {"2d": 79.73, "pf": 66.55, "pff": 99.66}  # section IV-E, on its private data
RECORDS = ["benchmark", "dataset", "setting", "ours", "low", "high", "published"]


def _by_unit(side: Side) -> pd.DataFrame:
    """The metrics of each subject or repetition, over all seeds."""
    return in_natural_order(side.metrics_by("unit").dropna(how="all"))


def quoted(run: StudyTables) -> pd.DataFrame:
    return pd.DataFrame(row.model_dump() for row in run.paper.quoted if row.dataset == run.dataset)


def repetitions(run: StudyTables, method: str) -> pd.DataFrame:
    """Where a figure that was published from a single repetition falls among ours."""
    rows, protocol = [], "unseen_repetition"
    for decoder in run.decoders_of(method, protocol):
        subjects = run.sides[protocol, method, decoder].split("subject").items()
        for (subject, side), metric in product(subjects, run.paper.metrics):
            figure = run.paper.figure(run.dataset, protocol, subject, method, decoder, metric)
            if figure is not None:
                ours = _by_unit(side)[metric]
                rows.append(
                    {"method": method, "subject": subject, "decoder": decoder, "metric": metric}
                    | ours.agg(["mean", "min", "max"]).to_dict()
                    | {"published": figure, "as_high": (ours >= figure).sum(), "of": len(ours)}
                )
    return pd.DataFrame(sorted(rows, key=lambda row: row["subject"]))


def misalignment(run: StudyTables, methods: Sequence[str]) -> pd.DataFrame:
    sides = run.leading(run.protocol, methods) if run.paper.misalignment else {}
    return pd.DataFrame(
        {"method": method, "alignment": alignment(side.tally.bouts)} | side.metrics
        for method, side in sides.items()
        if MEASURES[0] in side.metrics
    )


def subjects(run: StudyTables, methods: Sequence[str]) -> pd.DataFrame:
    """The paper's metrics for each subject, under each protocol that tests only a few."""
    tables = []
    for protocol in run.protocols if run.paper.by_subject else ():
        each = [
            side.metrics_by("person").assign(protocol=protocol, method=method)
            for method, side in run.leading(protocol, methods).items()
        ]
        if each and 1 < (table := pd.concat(each)).index.nunique() <= MOST_SUBJECTS:
            people = in_natural_order(table[~table.index.duplicated()]).index
            tables.append(table.loc[people].reset_index())
    columns = ["protocol", "person", "method", *run.paper.metrics]
    return (
        pd.concat(tables, ignore_index=True).reindex(columns=columns) if tables else pd.DataFrame()
    )


def accuracy_by_subject(run: StudyTables, methods: Sequence[str]) -> pd.DataFrame:
    """Indexed by method and whether it is published. It is empty unless some row is."""
    rows, protocol = {}, "unseen_subject"
    for method, side in run.leading(protocol, methods).items() if run.paper.published else ():
        ours = _by_unit(side).accuracy.to_dict()
        rows[method, False] = ours | {ALL: side.metrics.get("accuracy")}
        *figures, pooled = (
            run.paper.figure(run.dataset, protocol, subject, method, side.decoder, "accuracy")
            for subject in [*ours, ""]
        )
        if any(figure is not None for figure in figures):
            rows[method, True] = dict(zip(ours, figures, strict=True)) | {ALL: pooled}
    has_published = any(published for _, published in rows)
    return pd.DataFrame(rows.values(), list(rows)) if has_published else pd.DataFrame()


def both_modalities(run: StudyTables) -> pd.DataFrame:
    """Recall of the classes that most need both modalities, by their codes, and of all three."""
    rows, exhibit = {}, run.stored.exhibits.get("both_modalities", {})
    for variant, method in exhibit.get("methods", {}).items():
        whole = run.side(method, exhibit["place"]["protocol"])
        if side := whole and whole.where(**exhibit["place"]):
            confusion, classes = side.tally.confusion, exhibit["classes"]
            counts = pd.DataFrame({"hits": np.diag(confusion), "all": confusion.sum(1)}).loc[
                classes
            ]
            counts.loc[ALL] = counts.sum()
            recall = (counts.hits / counts["all"]).to_dict()
            rows[method] = recall | {"published": HA_ACCURACY[variant] / 100}
    return pd.DataFrame(rows.values(), list(rows))


def width_name(side: Side) -> str:
    """A DBN's width as it was built, and then as it was asked for."""
    settings = side.fits.settings.iat[0]
    units = side.run.stored.exhibits.get("widths", {}).get(side.method)
    width, most = settings["width"], settings.get("max_width")
    if units is None:  # stored without it
        return f"width {width}, at most {most}" if most else f"width {width}"
    if units == width:
        return f"{units} units"
    return f"{units} units (capped, from {width})" if units == most else f"{units} units ({width})"


def depth_and_width(run: StudyTables, protocol: str) -> pd.DataFrame:
    """Accuracy over the DBN's grid of layers and widths."""
    return pd.DataFrame(
        {"width": width_name(side), "layers": side.fits.settings.iat[0]["layers"]}
        | {"training": side.fits.train_accuracy.mean(), "test": side.metrics.get("accuracy")}
        for method, side in run.leading(protocol).items()
        if method.startswith("grid_layers_") and not run.tuning(method)
    )


def subsequence_lengths(run: StudyTables) -> pd.DataFrame:
    """The FCN's accuracy and time for each length that it was tested at."""
    return pd.DataFrame(
        {"protocol": side.protocol, "length": str(side.fits.settings.iat[0]["test_subsequence"])}
        | {"accuracy": side.metrics.get("accuracy")}
        | {"seconds": side.fits.predict_seconds.sum() / side.fits.test_samples.sum()}
        for method, side in run.leading().items()
        if method.startswith("length_test_subsequence_") and not run.tuning(method)
    )


def _placed(side: Side, metric: str, figure: float) -> dict[str, Any]:
    """A published figure beside ours, and among those of our folds."""
    ours = side.metrics[metric]
    folds = side.metrics_by("fold", "seed")[metric].groupby("fold").mean()
    spreads = {"our folds": folds}
    if side.protocol == "unseen_repetition":
        spreads["single repetitions"] = _by_unit(side)[metric]
    among = [
        f"among {k}" for k, spread in spreads.items() if spread.min() <= figure <= spread.max()
    ]
    close = [f"within {100 * CLOSE_ENOUGH:g} points"] if abs(ours - figure) <= CLOSE_ENOUGH else []
    place = {"folds": len(folds), "low": folds.min(), "high": folds.max()}
    place |= {"place": [*close, *among, "outside"][0]}
    return {"published": figure, "ours": ours, "gap": ours - figure} | place


def _published_rows(run: StudyTables) -> Iterator[dict[str, Any]]:
    for block in (block for block in run.paper.published if block.dataset == run.dataset):
        for method in (method for method in block.rows if method not in run.paper.main[1:]):
            whole = run.side(method, block.protocol, block.decoder)
            for subject, side in whole.split("subject").items() if whole else ():
                case = {"dataset": run.dataset, "protocol": block.protocol, "subject": subject}
                case |= {"method": method, "decoder": block.decoder}
                for metric in (metric for metric in block.metrics if metric in side.metrics):
                    if (figure := run.paper.figure(**case, metric=metric)) is not None:
                        placed = _placed(side, metric, figure)
                        yield {"study": run.study, "metric": metric} | case | placed


def published_figures(runs: Sequence[StudyTables]) -> pd.DataFrame:
    """Each figure that a paper gave for its own method, where we measured the same thing."""
    return pd.DataFrame(row for run in runs for row in _published_rows(run))


def unmeasured(runs: Sequence[StudyTables]) -> pd.DataFrame:
    """The papers' tables that are of data which was not run."""
    measured = {(run.study, run.dataset) for run in runs}
    blocks = pd.DataFrame(
        [
            (run.study, block.dataset, block.source)
            for run in runs
            for block in run.paper.published
            if (run.study, block.dataset) not in measured
        ],
        columns=["study", "dataset", "source"],
    )
    groups = blocks.drop_duplicates().groupby(["study", "dataset"], sort=False)
    return groups.source.agg("; ".join).reset_index()


def records(runs: Sequence[StudyTables]) -> pd.DataFrame:
    """The rows of records.csv, in percent. As each benchmark does, it averages folds and seeds."""
    rows = []
    for run in runs:
        for record in (record for record in run.paper.records if record.data == run.dataset):
            whole = run.side(record.method)
            if side := whole and whole.where(fold=record.fold or None):
                ours = 100 * float(side.metrics_by("fit")[record.metric].mean())
                low = high = None
                score = mean_over_people(side, record.metric)
                if score and score.parts and not side.is_one_fit:
                    margin = 100 * score.margin()
                    low, high = max(0, ours - margin), min(100, ours + margin)
                numbers = [n if n is None else round(n, 1) for n in (ours, low, high)]
                rows.append([run.study, record.dataset, record.setting, *numbers, record.published])
    return pd.DataFrame(rows, columns=RECORDS, dtype=object)
