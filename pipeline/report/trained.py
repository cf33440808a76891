"""What `har train` says of the model that it made."""

from collections.abc import Iterator, Mapping
from typing import Any

from pipeline.experiments.results import StudyResult
from pipeline.inference.calibration import CALIBRATION, Reliability
from pipeline.report.cells import provenance
from pipeline.report.document import Cell, Table, percent
from pipeline.report.names import metric_name
from pipeline.report.terminal import as_text
from pipeline.results.tables import StudyTables


def _calibration(reliability: Reliability | None, protocol: str) -> Iterator[str]:
    if reliability is None:
        yield "Too few subjects were held out to check its confidence. Raise the budget."
        return
    units = "people" if protocol == "unseen_subject" else "people or repetitions"
    title = (
        f"On {reliability.units} unseen {units}, each calibrated on the others, confidence misses "
        f"accuracy by {percent(reliability.error)} points "
        f"({percent(reliability.uncalibrated_error)} if not calibrated):"
    )
    shares = ((band.confidence, band.accuracy, band.share) for band in reliability.bands)
    rows: list[list[Cell]] = [[f"{share:.1%}" for share in band] for band in shares]
    headings = ["confidence", "accuracy", "share of samples"]
    yield as_text([Table("calibration", title, headings, rows, text_columns=0)])


def agreement_text(
    agreement: Mapping[str, Mapping[str, Any]], beside: Mapping[str, Mapping[str, float]] = {}
) -> str:
    """`beside` has further columns, by heading and then by class."""
    if not agreement:
        return ""

    def shown(value: float | None, form: str = "{:+.2f}") -> str:
        return "" if value is None else form.format(value)

    rows: list[list[Cell]] = [
        [
            label,
            *(f"{column.get(label, 0):.2f}" for column in beside.values()),
            shown(row["bias_minutes"]),
            shown(row["low"]) + shown(row["high"], " to {:+.2f}"),
            *(shown(row[name], "{:.2f}") for name in ("true_minutes", "icc")),
        ]
        for label, row in agreement.items()
    ]
    people = max(row["people"] for row in agreement.values())
    who = "one held-out person" if people == 1 else f"each of {people} held-out people"
    title = f"Agreement: predicted less true minutes for {who}, who had the true minutes shown:"
    headings = ["label", *beside, "bias", "95% limits of agreement", "true minutes", "ICC"]
    return as_text([Table("agreement", title, headings, rows)])


def summary(
    held_out: StudyResult,
    scores: Mapping[str, float],
    standings: Mapping[str, float],
    decoder: Mapping[str, Any],
    reliability: Reliability | None,
) -> Iterator[str]:
    first = held_out.cells[0]
    if standings:
        metric = "balanced_accuracy" if len(held_out.description.classes) == 2 else "macro_f"
        yield f"Took {first.method}: none clearly beats its {metric_name(metric)} on validation."
        yield "  " + ", ".join(f"{name} {percent(score)}" for name, score in standings.items())
    options = [f"{k}: {v}" for k, v in decoder.items() if k != CALIBRATION and v is not None]
    yield f"Held out: macro F {percent(scores['macro_f'])}, accuracy {percent(scores['accuracy'])}."
    yield f"  {provenance(StudyTables(held_out))}"
    yield f"  The saved model has {', '.join(options)}."
    yield from _calibration(reliability, first.protocol)
