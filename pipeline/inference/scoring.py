"""Every metric for anyone's predictions."""

from pathlib import Path

import numpy as np

from pipeline.datasets.base import UNLABELLED, Findings, class_key
from pipeline.datasets.own.columns import with_role
from pipeline.datasets.own.rows import vocabularies
from pipeline.datasets.store import natural_order
from pipeline.datasets.tables.table import Table
from pipeline.datasets.tables.vocabulary import Vocabulary
from pipeline.errors import HarError
from pipeline.metrics.tally import Tally


def _read_labels(
    table: Table, names: Vocabulary, findings: Findings
) -> tuple[np.ndarray, np.ndarray]:
    others = [] if "label" in table.names else with_role(table, "label")
    column = others[0] if others else table.find("label", "label")
    blocks = [(names.codes(b.columns[column], table.path), b.lines) for b in table.blocks(findings)]
    return np.concatenate([codes for codes, _ in blocks]), np.concatenate(
        [lines for _, lines in blocks]
    )


def score_files(
    truth: Path, predicted: Path, null: str | None, findings: Findings
) -> dict[str, float]:
    """Each file has a `label` for each sample, in time order. An empty true label is not scored."""
    names, table = vocabularies(findings)["label"], Table(predicted)
    true, _ = _read_labels(Table(truth), names, findings)
    claimed, lines = _read_labels(table, names, findings)
    if len(true) != len(claimed):
        raise HarError(
            f"{truth} has {len(true):,} labels and {predicted} has {len(claimed):,}. Give each "
            "a row for every sample."
        )
    if (missing := (claimed == UNLABELLED) & (true != UNLABELLED)).any():
        raise HarError(f"{table.place(lines[missing][0])}: the label is empty. Predict a class.")
    if (true == UNLABELLED).all():
        raise HarError(f"{truth}: every label is empty. Fill in its `label` column.")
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
