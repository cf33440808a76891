"""Columns of numbers as a table's cells, and the notes that say what a table rests on."""

from collections.abc import Iterable, Sequence

import pandas as pd

from pipeline.experiments.results import StudyResult
from pipeline.metrics.catalog import WITH_UNITS
from pipeline.report.document import Cell, Compound, Marked, counted, number, percent
from pipeline.report.names import split_name
from pipeline.results import effects
from pipeline.results.comparison import UNEQUAL
from pipeline.results.tables import StudyTables

INTERVAL = f"{effects.CONFIDENCE:.0%} interval"
BUDGETS = "tuning budgets"
Numbers = Iterable[float | None]
Columns = dict[str, Iterable[Cell]]


def numbers(values: Numbers, form: str) -> list[str]:
    return [number(value, form) for value in values]


def percents(values: Numbers) -> list[str]:
    return [percent(value) for value in values]


def signed(values: Numbers) -> list[str]:
    """Differences, in points."""
    return ["" if value is None else number(100 * value, "{:+.1f}") for value in values]


def published(values: Numbers) -> list[Marked]:
    return [Marked(text, "published") for text in percents(values)]


def best_marked(values: pd.Series, among: pd.Series | None = None, by: object = None) -> list[Cell]:
    """Percents, with the highest of each group marked if it has a rival."""
    rivals = (values if among is None else values.where(among)).astype(float)
    grouped = rivals.groupby((lambda _: 0) if by is None else by)
    best = (rivals == grouped.transform("max")) & (grouped.transform("count") > 1)
    return [Marked(t, "best") if top else t for t, top in zip(percents(values), best, strict=True)]


def ranges(lows: Iterable[str], highs: Iterable[str]) -> list[str]:
    return [
        Compound.of(f"{low} to {high}", {"low": low, "high": high}) if low else ""
        for low, high in zip(lows, highs, strict=True)
    ]


def with_interval(value: str, low: str, high: str, unit: str = "") -> str:
    if not value:
        return ""
    interval = f" ({low}{unit} to {high}{unit})" if low else ""
    return Compound.of(f"{value}{unit}{interval}", {"": value, "low": low, "high": high})


def score_intervals(lows: pd.Series, highs: pd.Series) -> list[str]:
    return ranges(percents(lows.clip(lower=0)), percents(highs.clip(upper=1)))


def in_units(rows: pd.DataFrame, metrics: pd.Series, columns: list[str]) -> pd.DataFrame:
    """So that a measure such as false alarms an hour is shown as it is, and not in percent."""
    scale = metrics.isin(WITH_UNITS).map({True: 100, False: 1})
    return rows.assign(**{name: rows[name] / scale for name in columns})


def paired(rows: pd.DataFrame, headings: Sequence[str], words: tuple[str, str]) -> Columns:
    """Comparisons: both means, their difference, its interval, the verdict and the budgets.

    The first four take `headings`. `words` say that the first side is ahead, or behind.
    """
    marks = {effects.HOLDS: Marked(words[0], "holds"), effects.REVERSED: Marked(words[1], "fails")}
    if "metric" in rows:
        rows = in_units(rows, rows.metric, ["first", "second", "difference", "low", "high"])
    values = [percents(rows["first"]), percents(rows.second), signed(rows.difference)]
    values.append(ranges(signed(rows.low), signed(rows.high)))
    verdicts = [marks.get(verdict, verdict) for verdict in rows.verdict.fillna("")]
    return dict(zip(headings, values, strict=True)) | {"verdict": verdicts} | budgets(rows)


def budgets(rows: pd.DataFrame) -> Columns:
    """What the two sides had for tuning. A table leaves it out if no side was tuned."""
    texts = rows.budgets.fillna("")
    return {BUDGETS: [Marked(t, "unequal") if t.startswith(UNEQUAL) else t for t in texts]}


def effect_texts(claims: pd.DataFrame, prefix: str = "") -> list[str]:
    """Each claim's effect with its interval, from a table in points."""
    texts, ends = [], claims[[f"{prefix}{end}" for end in ("effect", "low", "high")]].to_numpy()
    for claim, (effect, low, high) in zip(claims.definition, ends, strict=True):
        form, unit = ("{:.1f}", "×") if claim.is_ratio else ("{:+.1f}", "")
        first, last = ("", "") if low == high else numbers((low, high), form)
        texts.append(with_interval(number(effect, form), first, last, unit))
    return texts


def what_it_covers(rows: pd.DataFrame) -> str:
    """Nothing, if these rows have no interval."""
    bounded = rows[rows.filter(["low", "score_low"]).notna().any(axis=1)]
    if bounded.empty:
        return ""
    if bounded.one_fit.any():
        return (
            "An interval covers the choice of people. With one fit it misses the luck of training, "
            "so it decides nothing: that takes two folds or two seeds."
        )
    return "An interval covers the choice of people and the luck of training."


FEWER = "A method that was tested on fewer people is not ranked, and its score is not comparable."


def people_column(rows: pd.DataFrame) -> Columns:
    """Only if the methods differ in how many folds they ran."""
    if rows.everyone.all():
        return {}
    counts = zip(rows.people.astype(str), rows.everyone, strict=True)
    return {"people": [count if whole else Marked(count, "unequal") for count, whole in counts]}


def data_name(stored: StudyResult) -> str:
    return stored.dataset + (f" ({'; '.join(stored.caveats)})" if stored.caveats else "")


def data_and_budget(stored: StudyResult) -> str:
    return f"{data_name(stored)}; {stored.budget} budget."


def coverage(runs: Sequence[StudyTables]) -> str:
    """The budget and the data of a table whose rows come from several runs."""
    budgets = " and ".join(dict.fromkeys(run.stored.budget for run in runs))
    data = ", ".join(dict.fromkeys(data_name(run.stored) for run in runs))
    return f"{budgets.capitalize()} budget, on {data}." if runs else ""


def provenance(run: StudyTables, *protocols: str) -> str:
    """The data, splits and budget of a table that rests on these protocols, or on all."""
    protocols = tuple(dict.fromkeys(protocols or run.protocols))
    counts = run.counts[run.counts.protocol.isin(protocols)]
    folds, seeds = counted(counts.fold.nunique(), "fold"), counted(counts.seed.nunique(), "seed")
    if not all(run.tested_everyone(s) for s in run.sides.values() if s.protocol in protocols):
        folds = f"up to {folds}"
    splits, stored = " and ".join(map(split_name, protocols)), run.stored
    note = f"{data_name(stored)}; {splits}; {stored.budget} budget; {folds} pooled, {seeds}."
    by_sample = any(stored.decoders[name].level == "sample" for name in counts.decoder.unique())
    if run.description.joined and by_sample:
        note += " Each recording is one activity: transitions exist only where they were joined."
    return " ".join([note, *pretraining_leaks([run])])


def pretraining_leaks(runs: Sequence[StudyTables]) -> list[str]:
    """A sentence for each method that was pretrained on the data that tests it."""
    leaks = ((run.dataset, method, run.leak(method)) for run in runs for method in run.methods)
    return [f"On {dataset}, {method} is {leak}." for dataset, method, leak in leaks if leak]


def file_name(run: StudyTables, ending: str) -> str:
    return f"{run.study}_{run.dataset}_{ending}"
