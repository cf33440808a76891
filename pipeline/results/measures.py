"""Events, agreement, subgroups and each measure's mean, with intervals over people."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pipeline.common.errors import HarError, unknown
from pipeline.metrics.agreement import agreement
from pipeline.metrics.catalog import METRICS
from pipeline.metrics.events import Events
from pipeline.results.comparison import bounds, effect_over_people, mean_over_people
from pipeline.results.effects import Effect
from pipeline.results.tables import Side, StudyTables

AMOUNTS = ("minutes", "bouts")
MOST_LEVELS, USUAL_BINS = 4, 3  # a column of more numbers than that is cut into ranges
UNKNOWN = "unknown"


def has_events(side: Side) -> bool:
    """Lone windows have none, and nor have the results of earlier releases."""
    return any(tally.events for tally in side.counts.tally)


def _by_person(side: Side) -> pd.DataFrame:
    """A row for each class, person and seed, with `Events` summed over that person's folds."""
    classes, counts = side.run.description.classes, side.counts
    rows = pd.DataFrame(
        [
            (person, seed, *events)
            for person, seed, tally in zip(counts.person, counts.seed, counts.tally, strict=True)
            for events in tally.events
        ],
        columns=["person", "seed", *Events._fields],
    )
    rows = rows.assign(found=rows.delays.map(len), precision=rows.average_precision * rows.bouts)
    keys = ["label", "person", "seed"]
    whole = [range(len(classes)), rows.person.unique(), rows.seed.unique()]
    table = rows.groupby(keys).sum().reindex(pd.MultiIndex.from_product(whole, names=keys))
    delays = [each if isinstance(each, list) else [] for each in table.pop("delays")]
    table = table.fillna(0).assign(delays=delays)
    return table.assign(labelled=table.samples.groupby(keys[1:]).transform("sum"))


def _ratio(side: Side, top: pd.Series, bottom: pd.Series) -> Effect | None:
    """The ratio of two totals. Its error is that of each person's linearised share in it."""
    tops, bottoms = (each.astype(float).unstack("seed") for each in (top, bottom))
    if not (counted := bottoms.sum(axis=1) > 0).any():
        return None
    tops, bottoms = tops[counted], bottoms[counted]
    ratio = tops.to_numpy().sum() / bottoms.to_numpy().sum()
    return effect_over_people(side, ratio + (tops - ratio * bottoms) / bottoms.to_numpy().mean())


def _columns(name: str, value: float, ends: Iterable[float]) -> dict[str, float]:
    return dict(zip((name, f"{name}_low", f"{name}_high"), (value, *ends), strict=True))


def _within(name: str, effect: Effect | None, most: float = 1) -> dict[str, float]:
    # Where all are alike, as when every bout was found, their spread says nothing of other people.
    spread = effect if effect and effect.margin() > 1e-12 else None
    ends = np.clip(list(bounds(spread).values()), 0, most)
    return _columns(name, max(0, effect.value) if effect else np.nan, ends)


def _median_delay(side: Side, rows: pd.DataFrame) -> dict[str, float]:
    """Its interval is Woodruff's: that of the share of delays below it, read back as delays."""
    name, delays = "median_delay_seconds", np.concatenate(rows.delays.tolist())
    if not len(delays):
        return _within(name, None)
    median, rate_hz = np.median(delays), side.run.description.rate_hz
    below = rows.delays.map(lambda theirs: (1 + np.sign(median - np.array(theirs))).sum() / 2)
    share, ends = _ratio(side, below, rows.found), np.full(2, np.nan)
    if share and share.parts is not None:
        ends = np.quantile(delays, np.clip([0.5 - share.margin(), 0.5 + share.margin()], 0, 1))
    return _columns(name, median / rate_hz, ends / rate_hz)


def events(side: Side) -> pd.DataFrame:
    """A row for each activity. Counts are means over seeds."""
    facts, table, found = side.run.description, _by_person(side), []
    seeds = side.counts.seed.nunique()
    for label, name in enumerate(facts.classes):
        if label == facts.null_index:
            continue
        rows = table.loc[label]
        hours, precision = rows.labelled / facts.rate_hz / 3600, rows.precision / rows.bouts
        found.append(
            {
                "label": name,
                "bouts": int(rows.bouts.sum() / seeds),
                "found": rows.found.sum() / seeds,
            }
            | _within("found_share", _ratio(side, rows.found, rows.bouts))
            | _within("false_alarms_per_hour", _ratio(side, rows.false_alarms, hours), np.inf)
            | _median_delay(side, rows)
            | _within("average_precision", _ratio(side, precision.fillna(0), rows.bouts > 0))
        )
    return pd.DataFrame(found)


def amounts(side: Side) -> pd.DataFrame:
    """The points of a Bland-Altman plot: each person's true and predicted amounts of each class."""
    facts, rows = side.run.description, _by_person(side).reset_index()
    columns = {
        "label": np.array(facts.classes, object)[rows.label],
        "subject": rows.person,
        "seed": rows.seed,
        "true_minutes": rows.samples / facts.rate_hz / 60,
        "predicted_minutes": rows.predicted_samples / facts.rate_hz / 60,
        "true_bouts": rows.bouts.astype(int),
        "predicted_bouts": rows.predicted_bouts.astype(int),
    }
    return pd.DataFrame(columns)


def agreements(side: Side, of: str = "minutes") -> pd.DataFrame:
    """A row for each class. Each figure is worked out for each seed, and then averaged."""
    if of not in AMOUNTS:
        raise HarError(f"of: {unknown('amount', of, AMOUNTS)}")
    found = []
    for label, rows in amounts(side).groupby("label", sort=False):
        true, predicted = (
            rows.pivot(index="subject", columns="seed", values=f"{kind}_{of}").astype(float)
            for kind in ("true", "predicted")
        )
        each = pd.DataFrame(agreement(true[s].to_numpy(), predicted[s].to_numpy()) for s in true)
        ends = bounds(effect_over_people(side, predicted - true))
        found.append(
            {"label": label, **each.mean().rename({"bias": f"bias_{of}"})}
            | {f"bias_{end}": value for end, value in ends.items()}
            | {f"true_{of}": true.to_numpy().mean(), "people": len(true)}
        )
    return pd.DataFrame(found)


def means(run: StudyTables) -> pd.DataFrame:
    """Each method's mean over people of each measure, under its leading protocol and decoder."""
    rows = [
        (method, metric, mean.people, mean.value, *bounds(mean).values())
        for method, side in run.leading().items()
        for metric in dict.fromkeys([*METRICS, *run.stored.metrics])
        if (mean := mean_over_people(side, metric))
    ]
    return pd.DataFrame(rows, columns=["method", "metric", "people", "mean", "low", "high"])


def _groups(facts: Mapping[str, Any], bins: int | Sequence[float] | None) -> pd.Series:
    """Each person's group, in the groups' order."""
    values = pd.Series(facts).dropna()
    is_number = pd.api.types.is_numeric_dtype(values := values.infer_objects())
    if bins is not None and not is_number:
        raise HarError("bins: only a column of numbers can be cut into ranges.")
    values = values.sort_values(key=None if is_number else lambda each: each.astype(str))
    if bins is None and (not is_number or values.nunique() <= MOST_LEVELS):
        return values.astype(object)
    if isinstance(bins := USUAL_BINS if bins is None else bins, int):
        ranges = pd.qcut(values, max(1, bins), labels=False, duplicates="drop")
    else:
        ranges = np.searchsorted(sorted(bins), values, side="right")
    return values.groupby(ranges).transform(lambda group: f"{group.min():g} to {group.max():g}")


def subgroups(
    run: StudyTables,
    column: str,
    metric: str = "macro_f",
    bins: int | Sequence[float] | None = None,
) -> pd.DataFrame:
    """Each method's mean over the people of each group. Those with no value are `unknown`."""
    groups = _groups({person: row.get(column) for person, row in run.stored.people.items()}, bins)
    rows = []
    for method, side in run.leading().items():
        table = side.by_person(metric)
        of_people = groups.reindex(table.index).fillna(UNKNOWN)
        for group in dict.fromkeys([*groups, UNKNOWN]):
            if (members := of_people == group).any():
                mean = effect_over_people(side, table[members])
                rows.append((method, group, mean.people, mean.value, *bounds(mean).values()))
    return pd.DataFrame(rows, columns=["method", column, "people", metric, "low", "high"])
