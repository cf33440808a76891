"""Each method with a part, beside the same method without it."""

from collections.abc import Iterator
from itertools import permutations

from pipeline.common.config import dotted
from pipeline.experiments.claims import Contender
from pipeline.experiments.results import StudyResult
from pipeline.report.document import Block, Cell, Section, Table, percent
from pipeline.report.intervals import INTERVAL, not_alike, paired_cells, what_it_covers
from pipeline.report.names import LEAKS, split_name
from pipeline.report.paper_figures import width_name
from pipeline.report.tables import honest_protocol, provenance
from pipeline.results.leads import Side
from pipeline.results.likeness import one_smoothed
from pipeline.results.papers import Ablation, paper_of


def _switched(result: StudyResult) -> Iterator[Ablation]:
    """The pairs of methods that differ only in one setting's being true or false."""
    single = {
        m: facts.candidates for m, facts in result.methods.items() if not facts.candidates[1:]
    }
    settings = {method: dotted(candidates[0]) for method, candidates in single.items()}
    for (present, on), (absent, off) in permutations(settings.items(), 2):
        differing = [key for key in on | off if on.get(key) != off.get(key)]
        if len(differing) == 1 and on.get(key := differing[0]) is True and off.get(key) is False:
            yield Ablation(
                text=key, present=Contender(method=present), absent=Contender(method=absent)
            )


def _sides(result: StudyResult, ablation: Ablation) -> tuple[Side, Side] | None:
    """Under the most honest split, and the first decoder, that both have."""
    pair = ablation.present, ablation.absent
    first, second = (result.select(method=contender.method) for contender in pair)
    if not (shared := [cell for cell in first if cell.protocol in {c.protocol for c in second}]):
        return None
    protocol = honest_protocol(shared)
    first, second = ([cell for cell in own if cell.protocol == protocol] for own in (first, second))
    decoder = next((name for name in first[0].counts if name in second[0].counts), None)
    on, off = (
        Side(cells, contender.decoder or decoder or next(iter(cells[0].counts)))
        for cells, contender in zip((first, second), pair, strict=True)
    )
    return (on, off) if all(side.decoder in side.cells[0].counts for side in (on, off)) else None


def _names(result: StudyResult, sides: tuple[Side, Side]) -> list[str]:
    names = [side.cells[0].method for side in sides]
    if names[0] == names[1]:
        return [f"{name}, {side.decoder}" for name, side in zip(names, sides, strict=True)]
    if len({result.exhibits.get("widths", {}).get(name) for name in names} - {None}) == 2:
        return [f"{side.cells[0].method}: {width_name(result, side.cells[0])}" for side in sides]
    return names


def ablation_table(result: StudyResult) -> Table | None:
    ablations = paper_of(result.study).ablations or _switched(result)
    pairs = [(a.text, sides) for a in ablations if (sides := _sides(result, a))]
    rows: list[list[Cell]] = []
    for text, sides in pairs:
        protocol = sides[0].cells[0].protocol
        *gain, verdict = paired_cells(result, sides, ("helps", "hurts"))
        rows.append(
            [
                f"{text}, under {split_name(protocol)}" if protocol in LEAKS else text,
                *(percent(result.metrics(*side).get("macro_f")) for side in sides),
                *gain,
                not_alike(one_smoothed(result, *sides)) or verdict,
                *_names(result, sides),
            ]
        )
    if not rows:
        return None
    columns = ["part", "with", "without", "paired gain", INTERVAL, "verdict"]
    columns += ["method with", "method without"]
    note = (
        "Macro F in percent. The gain is the mean of each person's own difference, so it need not "
        f"equal the difference of the pooled scores. {what_it_covers(s[0] for _, s in pairs)} "
        + provenance(result, [cell for _, sides in pairs for cell in sides[0].cells])
    )
    name, title = (
        f"{result.study}_{result.dataset}_ablations",
        f"{result.study} on {result.dataset}",
    )
    return Table(name, title, columns, rows, note).without_empty([INTERVAL])


def ablations_section(studies: list[StudyResult]) -> Section:
    tables: list[Block] = [table for result in studies if (table := ablation_table(result))]
    return Section("Ablations", tables) if tables else Section("")
