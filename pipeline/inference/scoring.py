"""Every metric for anyone's predictions."""

import re
from difflib import get_close_matches
from pathlib import Path

import numpy as np

from pipeline.common.errors import HarError, unknown
from pipeline.datasets.base import NULL_NAMES, UNLABELLED, Findings, class_key
from pipeline.datasets.store import natural_order
from pipeline.metrics.tally import Tally
from pipeline.reading.cells import vocabularies
from pipeline.reading.columns import with_role
from pipeline.reading.finding import find_files
from pipeline.reading.tables.table import DataTable, TableOptions
from pipeline.reading.tables.vocabulary import Vocabulary


def _table(path: Path) -> DataTable:
    if not path.is_file():
        raise HarError(f"{path} is not a file. Check its path.")
    first, *others = find_files(path, Findings())
    if others and path.suffix.lower() == ".zip":
        raise HarError(f"{path} holds several tables. Unpack it, and name one.")
    return first.tables(TableOptions())[0]


def _label_column(table: DataTable, name: str | None, option: str) -> int:
    others = [] if name or "label" in table.names else with_role(table, "label")
    if others[1:]:
        headings = " or ".join(f"'{table.headings[column]}'" for column in others)
        raise HarError(f"{table.path}: the labels may be {headings}. Name one with {option}.")
    return others[0] if others else table.find(name or "label", option)


def _has_predictions(table: DataTable, besides: int) -> bool:
    return any(re.search("pred|guess", name) for n, name in enumerate(table.names) if n != besides)


def _read_labels(
    table: DataTable, column: int, names: Vocabulary, findings: Findings
) -> tuple[np.ndarray, np.ndarray]:
    blocks = [(names.codes(b.columns[column], table), b.lines) for b in table.blocks(findings)]
    codes, lines = zip(*blocks, strict=True)
    return np.concatenate(codes), np.concatenate(lines)


def _times(table: DataTable) -> np.ndarray:
    columns = with_role(table, "time")[:1]
    try:
        found = [table.values(b, n) for n in columns for b in table.blocks(Findings())]
    except HarError:  # dates that need a key to be read
        found = []
    return np.concatenate([np.empty(0), *found])


def _check_order(truth: DataTable, predicted: DataTable, lines: np.ndarray) -> None:
    """Two clocks may differ, but the same times in another order pair the wrong rows."""
    ours, theirs = _times(truth), _times(predicted)
    if np.array_equal(np.sort(ours), np.sort(theirs)) and (moved := ours != theirs).any():
        raise HarError(
            f"{predicted.place(lines[moved][0])}: the time is not that of the same row in "
            f"{truth.path}. Put both files in one order."
        )


def score_files(
    truth: Path,
    predicted: Path,
    null: str | None,
    findings: Findings,
    truth_column: str | None = None,
    predicted_column: str | None = None,
) -> dict[str, float]:
    """Each file has a label for each sample, in time order. An empty true label is not scored."""
    names, true_table, table = vocabularies(findings)["label"], _table(truth), _table(predicted)
    true_at = _label_column(true_table, truth_column, "--truth-column")
    claimed_at = _label_column(table, predicted_column, "--predicted-column")
    if truth.samefile(predicted) and true_at == claimed_at and _has_predictions(table, true_at):
        raise HarError(
            f"{truth}: '{table.headings[true_at]}' would be scored against itself. Name the two "
            "columns with --truth-column and --predicted-column."
        )
    true, _ = _read_labels(true_table, true_at, names, findings)
    claimed, lines = _read_labels(table, claimed_at, names, findings)
    if len(true) != len(claimed):
        raise HarError(
            f"{truth} has {len(true):,} labels and {predicted} has {len(claimed):,}. Give each "
            "a row for every sample."
        )
    if (missing := (claimed == UNLABELLED) & (true != UNLABELLED)).any():
        raise HarError(f"{table.place(lines[missing][0])}: the label is empty. Predict a class.")
    if (true == UNLABELLED).all():
        raise HarError(f"{truth}: every label is empty. Fill them in, or set --truth-column.")
    _check_order(true_table, table, lines)
    classes = [{names.names[c] for c in np.unique(codes[codes >= 0])} for codes in (true, claimed)]
    if all(len(present) > 1 for present in classes) and not set.intersection(*classes):
        raise HarError(
            "{} has {}, and {} has {}. Give the classes the same names in both.".format(
                truth, ", ".join(sorted(classes[0])), predicted, ", ".join(sorted(classes[1]))
            )
        )
    if null is not None and class_key(null) not in (keys := list(map(class_key, names.names))):
        if set(keys) & set(NULL_NAMES) or get_close_matches(class_key(null), keys, cutoff=0.8):
            raise HarError(f"--null: {unknown('class', null, names.names)}")
        findings.add(
            f"neither file has the Null class '{null}'; they have {', '.join(names.names)}"
        )
    null_code = None if null is None else names.code(null, "--null")
    # In name order, so that without a Null the positive one of two classes is the later: 1, not 0.
    order = sorted(names.names, key=natural_order)
    ranks = np.array([*map(order.index, names.names), UNLABELLED])
    null_index = None if null_code in (None, UNLABELLED) else int(ranks[null_code])
    return Tally.of_samples(ranks[true], ranks[claimed], len(order), null_index).metrics(null_index)
