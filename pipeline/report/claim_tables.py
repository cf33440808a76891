"""The verdicts as a picture and as tables."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from pipeline.experiments.claims import Claim
from pipeline.experiments.results import StudyResult
from pipeline.report.canvas import Picture
from pipeline.report.document import Block, Cell, Figure, Marked, Paragraph, Section, Table
from pipeline.report.forest import effect_text, forest_plot
from pipeline.report.names import metric_name
from pipeline.report.tables import coverage
from pipeline.results import effects
from pipeline.results.papers import paper_of
from pipeline.results.verdict_rows import POOLED, Row, published_rows, row_of, verdict_rows
from pipeline.results.verdicts import (
    AFTERWARDS,
    PENDING,
    DatasetEffect,
    Judgement,
    after_holm,
    judge_all,
    with_afterwards,
)

TITLE = "Which claims hold"
MARKS = {effects.HOLDS: "holds", effects.REVERSED: "fails", effects.DEPENDS: "close"}
MARKS |= {effects.REPRODUCED: "holds", effects.SMALLER: "close"}
SPEED = (
    "A verdict on speed covers the time to label on the hardware that ran it, and no other. The "
    "ratio of operations holds on any."
)


def rule(judgements: Sequence[Judgement]) -> str:
    uncertain = sum(judgement.is_test for judgement in judgements)
    miss = 1 - effects.CONFIDENCE
    return (
        "An effect is the mean, over datasets, of each person's difference in macro F or in "
        "alignment, in points, against the best rival and never on random windows. Its "
        f"{effects.CONFIDENCE:.0%} interval covers the choice of people and the luck of training. "
        "A claim holds or is reversed if the interval excludes zero, has no effect if it lies "
        "within a point of zero, and depends on the data if two datasets clearly disagree in sign. "
        f"Intervals are not widened for the number of claims: of these {uncertain}, expect "
        f"{miss * uncertain:.2g} to miss the truth, and so at most about as many false verdicts."
    )


def _marked(verdict: str) -> Marked:
    return Marked(verdict, MARKS.get(verdict, "unknown"))


def _papers_figure(study: str, claim: Claim) -> Marked:
    figures = paper_of(study).effects(claim).items()
    known = ", ".join(f"{figure:+.1f} on {dataset}" for dataset, figure in figures)
    return Marked(claim.stated or known, "published")


def _text(judgement: Judgement, effect: effects.Effect | None) -> str:
    return effect_text(row_of(judgement, "", effect, ""), judgement.claim.is_ratio)


def _people(judgement: Judgement, effect: effects.Effect | None) -> str:
    if not effect or not effect.people:
        return ""
    return f"{effect.people} repetitions" if judgement.claim.within_person else str(effect.people)


def _mean(values: list[float | None], form: str, scale: float = 100) -> str:
    known = [scale * value for value in values if value is not None]
    return form.format(sum(known) / len(known)) if known else ""


def _beside(judgement: Judgement, findings: list[DatasetEffect]) -> list[Cell]:
    """The figures that decide nothing: in the paper's own metric, and then under its leak."""
    if judgement.claim.is_ratio:
        return [_mean([f.operations for f in findings], "{:.1f}× fewer operations", 1), ""]
    own = "{:+.1f} " + metric_name(judgement.claim.metric)
    leaky = "{:+.1f} on " + ", ".join(f.dataset for f in findings if f.leaky is not None)
    return [_mean([f.own_metric for f in findings], own), _mean([f.leaky for f in findings], leaky)]


def _note(judgements: Sequence[Judgement], studies: Sequence[StudyResult]) -> str:
    used = {(j.study, finding.dataset) for j in judgements for finding in j.findings}
    results = [result for result in studies if (result.study, result.dataset) in used]
    speed = any(j.claim.measure == "speed" and j.findings for j in judgements)
    return f"{coverage(results)} {SPEED * speed}".strip() if results else ""


def verdicts_table(
    judgements: Sequence[Judgement], studies: Sequence[StudyResult], title: str = "Verdicts"
) -> Table:
    rows: list[list[Cell]] = [
        [
            *(j.study, j.claim.text, _marked(j.verdict), j.remark),
            *(_text(j, j.pooled), _people(j, j.pooled)),
            *_beside(j, j.counted),
            _papers_figure(j.study, j.claim),
        ]
        for j in with_afterwards(judgements)
    ]
    columns = ["study", "claim", "verdict", "remark", "effect (interval)", "people"]
    columns += ["own metric", "on random windows", "the paper"]
    name = "controls" if all(j.claim.control for j in judgements) else "verdicts"
    table = Table(name, title, columns, rows, _note(judgements, studies), 4, 1)
    return table.without_empty(["the paper"])


def _ruled_out(judgement: Judgement) -> str:
    """In the paper's own metric, and for the least of its figures."""
    figures, ours = paper_of(judgement.study).effects(judgement.claim), judgement.own_effect
    if not figures or not judgement.is_test or ours is None or ours.parts is None:
        return ""
    least = min(figures.values()) / 100
    answer = "yes" if ours.high < least else "exceeded" if ours.low > least else "no"
    return f"{answer} ({100 * ours.low:+.1f} to {100 * ours.high:+.1f})"


def with_checks(
    table: Table,
    shown: Sequence[Judgement],
    family: Sequence[Judgement],
    first: Sequence[Judgement],
) -> Table:
    """The table of `shown`, with what a sceptic asks next. `first` are the first round's."""
    keys = [(j.study, j.claim.text) for j in family]
    corrected = dict(zip(keys, after_holm(family), strict=True))
    earlier = {(j.study, j.claim.text): _marked(j.verdict) for j in first}
    rows: list[list[Cell]] = []
    for row, judgement in zip(table.rows, with_afterwards(shown), strict=True):
        key = judgement.study, judgement.claim.text
        before = [earlier.get(key, "")] if first else []
        rows.append([*row, _ruled_out(judgement), _marked(corrected.get(key, "")), *before])
    columns = [*table.columns, "ruled out", "after Holm", *["round 1"] * bool(first)]
    note = (
        f"{table.note} The paper's effect is ruled out, on these datasets and not on its own, if "
        "it lies above our interval in the paper's own metric, which is in brackets. "
        "Holm's correction is for "
        f"{sum(judgement.is_test for judgement in family)} claims."
    )
    table = replace(table, columns=columns, rows=rows, note=note.strip())
    return table.without_empty(["on random windows"])


def datasets_table(study: str, all_: Sequence[Judgement], studies: Sequence[StudyResult]) -> Table:
    judgements = with_afterwards([judgement for judgement in all_ if judgement.study == study])
    rows: list[list[Cell]] = [
        [
            *(j.claim.text, f"{f.dataset}, {f.protocol}", f.rival, _text(j, f.effect)),
            *(_people(j, f.effect), *_beside(j, [f])),
        ]
        for j in judgements
        for f in j.findings
    ]
    columns = ["claim", "data and split", "against", "effect (interval)", "people"]
    columns += ["own metric", "on random windows"]
    title, note = f"{study}, by dataset", _note(judgements, studies)
    return Table(f"{study}_claims", title, columns, rows, note, 3, 1)


def datasets_tables(judgements: Sequence[Judgement], studies: Sequence[StudyResult]) -> list[Block]:
    names = dict.fromkeys(judgement.study for judgement in judgements if judgement.findings)
    return [datasets_table(name, judgements, studies) for name in names]


def plot(judgements: Sequence[Judgement]) -> Picture:
    judgements = with_afterwards(judgements)
    claims = {(j.study, j.claim.text): j.claim for j in judgements if j.claim.is_main}
    return forest_plot(list(verdict_rows(judgements)), claims)


def _published_beside(
    published: list[Row], judgements: Sequence[Judgement], studies: Sequence[StudyResult]
) -> list[Block]:
    names = dict.fromkeys(row.study for row in published)
    claims = {
        (name, claim.text + ending): claim
        for name in names
        for claim in paper_of(name).claims
        for ending in ("", AFTERWARDS)
    }
    by_claim = {row[:2]: row for row in published if row.dataset == POOLED}
    pooled = [by_claim[key] for key in claims if key in by_claim]
    yours = {}
    for row in (row for row in verdict_rows(judgements) if row.dataset == POOLED):
        # The papers' studies smooth both sides, so a run stands beside the figure that does too.
        smoothed = row.study, row.claim + AFTERWARDS
        key = smoothed if smoothed in by_claim else row[:2]
        yours[key] = row._replace(claim=key[1])
    rows: list[list[Cell]] = [
        [
            *(row.study, row.claim),
            Marked(row.verdict, "reference"),
            Marked(effect_text(row, claims[row[:2]].is_ratio), "reference"),
            effect_text(yours[row[:2]], claims[row[:2]].is_ratio) if row[:2] in yours else "",
            _papers_figure(row.study, claims[row[:2]]),
        ]
        for row in pooled
    ]
    columns = ["study", "claim", "published verdict", "published effect", "your run", "the paper"]
    note = "Only the crosses are from your run, which is too small for a verdict. The rest is "
    note += "published with har-pipeline, whose plan is far longer and has more data."
    if pending := sum(row.verdict == PENDING for row in pooled):
        note += (
            f" {pending} of {len(pooled)} claims are pending: their planned runs are not all done."
        )
    picture = forest_plot(published, claims, list(yours.values()))
    yourself = f"Your run: {_note(judgements, studies)} A claim about transitions needs real ones."
    return [
        Figure("Our published verdicts, beside your run", picture, note),
        Table(
            "published_verdicts", "Each claim's effect, in points", columns, rows, yourself, 3, 1
        ),
    ]


def _is_published(row: Row, names: set[str]) -> bool:
    text = row.claim.removesuffix(AFTERWARDS)
    return row.study in names and text in (claim.text for claim in paper_of(row.study).claims)


class Claims(NamedTuple):
    sections: list[Section]
    judgements: list[Judgement]
    ours: list[str]  # the verdict of each claim that this run judges
    published: list[str]  # and of each that is shown from har-pipeline's published runs


def claims_sections(studies: Sequence[StudyResult], own: Mapping[str, Sequence[Claim]]) -> Claims:
    """A quick run settles nothing, so the papers' claims then show the published verdicts."""
    judgements = judge_all(studies, own, {})
    quick = {result.study for result in studies if result.budget == "quick"}
    published = [row for row in published_rows() if _is_published(row, quick)]
    replaced = {(name, claim.text) for name in own for claim in own[name]}
    planned = [row for row in published if not row.claim.endswith(AFTERWARDS)]
    beside = {row[:2] for row in planned} - replaced
    ours = [j for j in judgements if (j.study, j.claim.text) not in beside]
    blocks: list[Block] = []
    if any(j.claim.is_main for j in ours):
        blocks.append(Figure("Each claim's effect in this run", plot(ours)))
    if ours:
        blocks.append(verdicts_table(ours, studies))
    if theirs := [j for j in judgements if (j.study, j.claim.text) in beside]:
        blocks += _published_beside(published, theirs, studies)
    for name, text in sorted(replaced - {(j.study, j.claim.text) for j in judgements}):
        reason = "no honest split ran both sides, or it needs real transitions or weights"
        blocks.append(Paragraph(f"{name}: '{text}' was not judged, as {reason}.", warning=True))
    if judgements:
        blocks.append(Paragraph(rule(judgements)))
    details = Section("Claims by dataset", datasets_tables(judgements, studies), folded=True)
    return Claims(
        [section for section in (Section(TITLE, blocks), details) if section.blocks],
        judgements,
        [judgement.verdict for judgement in ours if judgement.claim.is_main],
        [row.verdict for row in planned if row.dataset == POOLED and theirs],
    )
