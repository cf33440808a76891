"""Every metric for anyone's predictions."""

from pathlib import Path

import numpy as np

from pipeline.datasets.base import UNLABELLED, Findings, class_key
from pipeline.datasets.own.cells import vocabularies
from pipeline.datasets.own.columns import with_role
from pipeline.datasets.own.finding import find_files
from pipeline.datasets.store import natural_order
from pipeline.datasets.tables.table import Table, TableOptions
from pipeline.datasets.tables.vocabulary import Vocabulary
from pipeline.errors import HarError
from pipeline.metrics.tally import Tally


def _table(path: Path) -> Table:
    if not path.is_file():
        raise HarError(f"{path} is not a file. Check its path.")
    first, *others = find_files(path, Findings())
    if others and path.suffix.lower() == ".zip":
        raise HarError(f"{path} holds several tables. Unpack it, and name one.")
    return first.tables(TableOptions())[0]


def _read_labels(
    table: Table, name: str | None, option: str, names: Vocabulary, findings: Findings
) -> tuple[np.ndarray, np.ndarray]:
    others = [] if name or "label" in table.names else with_role(table, "label")
    column = others[0] if others else table.find(name or "label", option)
    if len(others) > 1:
        findings.add(f"{table.path}: '{table.headings[column]}' was scored; {option} names another")
    blocks = [(names.codes(b.columns[column], table.path), b.lines) for b in table.blocks(findings)]
    codes, lines = zip(*blocks, strict=True)
    return np.concatenate(codes), np.concatenate(lines)


def score_files(
    truth: Path,
    predicted: Path,
    null: str | None,
    findings: Findings,
    truth_column: str | None = None,
    predicted_column: str | None = None,
) -> dict[str, float]:
    """Each file has a label for each sample, in time order. An empty true label is not scored."""
    names, table = vocabularies(findings)["label"], _table(predicted)
    true, _ = _read_labels(_table(truth), truth_column, "--truth-column", names, findings)
    claimed, lines = _read_labels(table, predicted_column, "--predicted-column", names, findings)
    if len(true) != len(claimed):
        raise HarError(
            f"{truth} has {len(true):,} labels and {predicted} has {len(claimed):,}. Give each "
            "a row for every sample."
        )
    if (missing := (claimed == UNLABELLED) & (true != UNLABELLED)).any():
        raise HarError(f"{table.place(lines[missing][0])}: the label is empty. Predict a class.")
    if (true == UNLABELLED).all():
        raise HarError(f"{truth}: every label is empty. Fill them in, or set --truth-column.")
    if null is not None and class_key(null) not in map(class_key, names.names):
        findings.add(
            f"neither file has the Null class '{null}'; they have {', '.join(names.names)}"
        )
    null_code = None if null is None else names.code(null, "--null")
    # In name order, so that without a Null the positive one of two classes is the later: 1, not 0.
    order = sorted(names.names, key=natural_order)
    ranks = np.array([*map(order.index, names.names), UNLABELLED])
    null_index = None if null_code in (None, UNLABELLED) else int(ranks[null_code])
    return Tally.of_samples(ranks[true], ranks[claimed], len(order), null_index).metrics(null_index)
