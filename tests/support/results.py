"""Reading stored results, and the tables that a report makes of them."""

from pipeline.report.document import Table
from pipeline.results.tables import StudyTables


def metrics(result, cells, decoder):
    """Of these cells' pooled predictions. They are of one method and protocol."""
    run = StudyTables(result.model_copy(update={"cells": tuple(cells)}))
    return run.side(cells[0].method, decoder=decoder).metrics


def rows_in(*blocks):
    """The rows of the first table, each as a mapping from headings to text."""
    table = next(block for block in blocks if isinstance(block, Table))
    return [dict(zip(table.columns, map(str, row), strict=True)) for row in table.rows]
