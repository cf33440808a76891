"""Recorders for studies, sweeps and reports."""

from functools import partial
from pathlib import Path

from pipeline.experiments.results import StudyResult
from pipeline.experiments.sweeps.results import SweepResult
from pipeline.files import file_sha256
from pipeline.tracking.connection import Connection
from pipeline.tracking.recorder import Recorder
from pipeline.tracking.runs import Runs
from pipeline.tracking.studies import open_runs


def study_recorder(root: Path, result: StudyResult) -> Recorder:
    return Recorder(Connection(root), partial(open_runs, Connection(root), result))


def sweep_recorder(root: Path, result: SweepResult) -> Recorder:
    family = f"{result.key}-{result.test.budget}"
    return Recorder(Connection(root), partial(open_runs, Connection(root), result.test, family))


def record_report(root: Path, results: Path, patience: float) -> None:
    def job(runs: Runs) -> None:
        if not runs.complete("root"):
            run = runs.open("root", "report", {"kind": "report"})
            for name in ("report.html", "scores.csv"):
                runs.client.log_artifact(run, str(results / name))
            runs.client.log_artifacts(run, str(results / "tables"), "tables")
            runs.end("root")

    connection, family = Connection(root), file_sha256(results / "report.html")[:32]
    with Recorder(connection, partial(Runs, connection, "reports", family, {})) as recorder:
        recorder.finish(job, patience)
