"""Verdicts as a picture and as tables: a run's own, and those of the published rounds."""

import re
from collections.abc import Iterable, Iterator, Sequence

import pandas as pd

from pipeline.metrics.catalog import WITH_UNITS
from pipeline.report.cells import (
    Columns,
    budgets,
    coverage,
    effect_texts,
    in_units,
    numbers,
    percents,
    signed,
)
from pipeline.report.document import Block, Compound, Figure, Marked, Paragraph, Table, counted
from pipeline.report.forest import forest_plot
from pipeline.report.names import metric_name, split_name
from pipeline.results import effects
from pipeline.results.evidence import EvidenceFile
from pipeline.results.results import Results
from pipeline.results.rounds import Round, standing
from pipeline.results.tables import ALL, where
from pipeline.results.verdict_tables import beside_published, in_points, pooled_claims
from pipeline.results.verdicts import PENDING

MARKS = {effects.HOLDS: "holds", effects.REVERSED: "fails", effects.DEPENDS: "close"}
MARKS |= {effects.REPRODUCED: "holds", effects.SMALLER: "close"}
MAIN = ["claim", "afterwards"]  # the kinds that the plot and the main table show
SPEED = (
    " A verdict on speed covers the time to label on the hardware that ran it, and no other. The "
    "ratio of operations holds on any."
)
RULED_OUT = (
    " The paper's effect is ruled out, on these datasets and not on its own, if it lies above our "
    "interval in the paper's own metric, which is in brackets."
)
RULE = (
    "An effect is the mean, over datasets, of each person's difference in macro F or in alignment, "
    "in points, against the best rival and never on random windows. Its "
    f"{effects.CONFIDENCE:.0%} interval covers the choice of people and the luck of training. "
    "A claim holds or is reversed if the interval excludes zero, has no effect if it lies within a "
    "point of zero, and depends on the data if two datasets clearly disagree in sign. Intervals "
    "are not widened for the number of claims."
)
HOLM = (
    " Holm's correction allows for that number, and withdraws any verdict that it leaves in doubt."
)


def _marked(verdicts: Iterable[str]) -> list[Marked]:
    return [Marked(verdict, MARKS.get(verdict, "unknown")) for verdict in verdicts]


def _papers_figures(rows: pd.DataFrame) -> Iterator[Marked]:
    for claim, figures in zip(rows.definition, rows.paper, strict=True):
        known = ", ".join(f"{figure:+.1f} on {dataset}" for dataset, figure in figures.items())
        yield Marked(claim.stated or known, "published")


def _figures(rows: pd.DataFrame) -> Columns:
    """An effect with the means that it comes from, and the figures that decide nothing."""
    people, in_its_metric, leaky = [], [], []
    texts = signed(rows.own_metric), numbers(rows.operations, "{:.1f}×"), signed(rows.leaky)
    for row, lead, times, leak in zip(rows.itertuples(), *texts, strict=True):
        unit = " repetitions" if row.definition.within_person else ""
        people.append(f"{row.people}{unit}" if row.people else "")
        in_its_metric.append(
            f"{times} fewer operations"
            if times
            else lead and f"{lead} {metric_name(row.definition.metric)}"
        )
        leaky.append(leak and f"{leak} on {row.leaky_on}")
    means = in_units(rows, rows.definition.map(lambda claim: claim.metric), ["first", "second"])
    return {
        "effect (interval)": effect_texts(in_points(rows)),
        "its side": percents(means["first"]),
        "the rival": percents(means.second),
        **budgets(rows),
        "people": people,
        "own metric": in_its_metric,
        "on random windows": leaky,
    }


def _note(results: Results, rows: pd.DataFrame) -> str:
    claims = results.claims.merge(rows[["study", "claim"]].drop_duplicates())
    found = claims[claims.dataset != ALL]
    used = set(zip(found.study, found.dataset, strict=True))
    note = coverage([run for run in results.runs if (run.study, run.dataset) in used])
    return note + SPEED if any(claim.measure == "speed" for claim in found.definition) else note


def verdicts_table(
    results: Results,
    rows: pd.DataFrame,
    title: str = "Verdicts",
    earlier: pd.DataFrame | None = None,
) -> Table:
    """Of some of the pooled rows of `results.claims`. `earlier` has earlier rounds' verdicts."""
    ends = signed(rows.own_low), signed(rows.own_high)
    columns: Columns = {"study": rows.study, "claim": rows.claim, "verdict": _marked(rows.verdict)}
    note = _note(results, rows)
    if any(rows.after_holm):
        columns["after Holm"] = _marked(rows.after_holm)
        family = where(pooled_claims(results.claims), deferred=False).tested.sum()
        note += f" Holm's correction is for {counted(family, 'claim')}."
    columns["remark"] = rows.remark
    text_columns = len(columns)
    columns |= _figures(rows) | {"the paper": _papers_figures(rows)}
    columns["ruled out"] = [
        answer
        and Compound.of(f"{answer} ({low} to {high})", {"": answer, "low": low, "high": high})
        for answer, low, high in zip(rows.ruled_out, *ends, strict=True)
    ]
    if any(rows.untuned):
        columns["untuned"] = _marked(rows.untuned)
        columns["untuned effect"] = effect_texts(in_points(rows), "untuned_")
        note += " Untuned is the same claim on the same folds, between the sides' defaults."
    if earlier is not None:
        before = rows[["study", "claim"]].merge(pooled_claims(earlier), how="left")
        columns["before this round"] = _marked(before.verdict.fillna(""))
    note += RULED_OUT if any(rows.ruled_out) else ""
    return Table.of("verdicts", title, columns, note, text_columns, 1)


def by_dataset(results: Results) -> Iterator[Table]:
    for study, rows in results.claims[results.claims.dataset != ALL].groupby("study", sort=False):
        place = rows.dataset + ", " + rows.protocol.map(split_name)
        columns: Columns = {"claim": rows.claim, "data and split": place, "against": rows.rival}
        title, note = f"{study}, by dataset", _note(results, rows)
        yield Table.of(f"{study}_claims", title, columns | _figures(rows), note, 3, 1)


def plot(claims: pd.DataFrame, title: str) -> Iterator[Figure]:
    """A measure with units, such as alarms an hour, has no place on an axis of points."""
    has_units = claims.definition.map(lambda claim: claim.metric in WITH_UNITS).astype(bool)
    if len(rows := claims[claims.kind.isin(MAIN) & ~has_units]):
        yield Figure(title, forest_plot(in_points(rows)))


def _beside_published(results: Results, deferred: pd.DataFrame) -> Iterator[Block]:
    table = beside_published(in_points(results.published), in_points(deferred))
    rows = where(table, dataset=ALL)
    note = "Only the black crosses are from your run, which is too small for a verdict. Teal is "
    note += "published with har-pipeline, whose plan is far longer and has more data."
    if pending := (rows.verdict == PENDING).sum():
        note += (
            f" {pending} of {len(rows)} claims are pending: their planned runs are not all done."
        )
    yield Figure("Our published verdicts, beside your run", forest_plot(table), note)
    columns: Columns = {
        "study": rows.study,
        "claim": rows.claim,
        "published verdict": [Marked(verdict, "reference") for verdict in rows.verdict],
        "published effect": [Marked(text, "reference") for text in effect_texts(rows)],
        "your run": effect_texts(rows, "your_"),
        "the paper": _papers_figures(rows),
    }
    note = f"Your run: {_note(results, deferred)} A claim about transitions needs real ones."
    yield Table.of("published_verdicts", "Each claim's effect, in points", columns, note, 3, 1)


def own_verdicts(results: Results) -> Iterator[Block]:
    """A quick run settles nothing, so the papers' claims then show the published verdicts."""
    claims = results.claims
    if len(ours := where(claims, deferred=False)):
        yield from plot(ours, "Each claim's effect in this run")
        yield verdicts_table(results, where(ours, dataset=ALL))
    if len(deferred := where(claims, deferred=True)):
        yield from _beside_published(results, deferred)
    reason = "no honest split ran both sides, or it needs real transitions or weights"
    for study, text in results.unjudged:
        yield Paragraph(f"{study}: '{text}' was not judged, as {reason}.", warning=True)
    if len(claims):
        yield Paragraph(RULE + HOLM if len(ours) else RULE, aside=True)


def _listed(shown: Round, kinds: list[str]) -> pd.DataFrame:
    rows = where(shown.results.claims, dataset=ALL)
    return rows[rows.kind.isin(kinds)]


def _round_table(rounds: Sequence[Round], shown: Round, rows: pd.DataFrame) -> Table:
    earlier = standing(rounds[: shown.number - 1]) if shown.number > 1 else None
    name = f" of round {shown.number}" if len(rounds) > 1 else ""
    return verdicts_table(shown.results, rows, f"Verdicts{name}", earlier)


def round_verdicts(rounds: Sequence[Round], shown: Round, newest: pd.DataFrame) -> Iterator[Block]:
    """Those of one round that stand, which are in `newest`."""
    verdicts = pooled_claims(shown.results.claims).verdict
    if pending := (verdicts == PENDING).sum():
        name = f" of round {shown.number}" if len(rounds) > 1 else ""
        yield Paragraph(
            f"{pending} of {counted(len(verdicts), 'claim')}{name} are pending: a claim gets no "
            "verdict until all of its planned runs are done, and any earlier verdict stands. An "
            "effect beside a pending claim covers only the runs so far."
        )
    if len(rows := where(newest, round=shown.number, dataset=ALL)):
        yield _round_table(rounds, shown, rows)


def other_verdicts(rounds: Sequence[Round], shown: Round, newest: pd.DataFrame) -> Iterator[Table]:
    """Those that a later round has replaced or that are pending, and the controls."""
    rows, stand = _listed(shown, MAIN), where(newest, round=shown.number)
    if len(rows := rows[~rows.index.isin(stand.index)]):
        yield _round_table(rounds, shown, rows)
    if len(rows := _listed(shown, ["control"])):
        yield verdicts_table(shown.results, rows, "Controls, which should not hold")


def further_questions(shown: Round) -> Iterator[Table]:
    if len(rows := _listed(shown, ["aside"])):
        yield verdicts_table(shown.results, rows, "Outside verdicts.csv")


def hardware(files: Sequence[EvidenceFile]) -> str:
    facts = [cell.facts for each in files for cell in each.result.cells]
    devices, precisions = sorted({f.device for f in facts}), sorted({f.precision for f in facts})
    used = f"{' and '.join(devices)} in {' and '.join(precisions)}" if facts else ""
    return "; ".join([*dict.fromkeys(each.machine for each in files if each.machine), used])


def runs_table(shown: Round, title: str) -> Table:
    def commits(files: list[EvidenceFile]) -> str:
        """Seven letters of each hash, and any `-dirty` after them."""
        short = (re.sub(r"(?<=^\w{7})\w+", "", each.result.commit) for each in files)
        return ", ".join(dict.fromkeys(commit or "unknown" for commit in short))

    def missing(lacking: dict[str, list[str]]) -> str:
        datasets: dict[str, list[str]] = {}
        for dataset, methods in lacking.items():
            datasets.setdefault(f"{', '.join(methods)} on " if methods else "", []).append(dataset)
        return "; ".join(methods + ", ".join(names) for methods, names in datasets.items())

    rows = shown.progress()
    columns: Columns = {
        "study": rows.study,
        "run on": (", ".join(dict.fromkeys(each.run[1] for each in files)) for files in rows.files),
        "planned, and not run": map(missing, rows.lacking),
        "commit": map(commits, rows.files),
        "hardware": map(hardware, rows.files),
        "hours of fitting": numbers(rows.hours, "{:.1f}"),
    }
    note = "A parent fit, such as a pretraining, is counted for each cell that it serves."
    return Table.of("runs", title, columns, note, text_columns=5)
