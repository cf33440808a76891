"""Recording what is not a study or a sweep: a report, and a trained model."""

import shutil
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pipeline.common.files import digest, file_sha256, files_in
from pipeline.experiments.results import StudyResult
from pipeline.experiments.store import CellStore
from pipeline.tracking.connection import Connection
from pipeline.tracking.family import Family
from pipeline.tracking.provenance import commit_tags, result_tags
from pipeline.tracking.registry import register
from pipeline.tracking.runs import Runs
from pipeline.tracking.tracker import Tracker
from pipeline.tracking.writer import ROOT


def record_report(
    connection: Connection | Path, results: Path, patience: float, commit: str = ""
) -> None:
    """`connection` may be just the project's folder."""

    def job(runs: Runs) -> None:
        if runs.needs(ROOT):
            with runs.artifacts(ROOT) as folder:
                for name in ("report.html", "scores.csv"):
                    shutil.copyfile(results / name, folder / name)
                for name in (name for name in ("tables", "figures") if (results / name).is_dir()):
                    shutil.copytree(results / name, folder / name, dirs_exist_ok=True)
            runs.end(ROOT, {}, [], time.time())

    if isinstance(connection, Path):
        connection = Connection(connection)
    key, tags = file_sha256(results / "report.html")[:32], commit_tags(commit)
    with Tracker(connection, None, patience) as tracker:
        tracker.submit(Family("reports", key, "report", "report", tags), job, last=True)
        tracker.finish()


def record_model(
    connection: Connection,
    store: CellStore,
    cell: str,
    name: str,
    held_out: StudyResult,
    decoder: Mapping[str, Any],
    scores: Mapping[str, float],
    patience: float,
    saved: Path | None = None,
) -> str:
    """Register the model of the stored `cell` as `name`, and return its version.

    `saved` is a copy of the cell's model that has more files beside it.
    """
    versions, folder = [], saved or store.model(cell)
    added = {
        k: file_sha256(v)
        for k, v in files_in(folder).items()
        if not (store.model(cell) / k).exists()
    }

    def job(runs: Runs) -> None:
        versions.append(register(runs, name, folder, held_out, decoder, scores))

    key, tags = digest([cell, held_out.key, name, added]), result_tags(held_out) | {"study": name}
    with Tracker(connection, store, patience, "`har train` again") as tracker:
        tracker.submit(Family(held_out.dataset, key, name, "model", tags), job, last=True)
        tracker.finish()
    return versions[0]
