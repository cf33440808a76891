"""Finding the two sides of `har compare`: methods, commits or DVC experiments."""

from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from pipeline.common.errors import HarError, unknown
from pipeline.experiments.results import STUDY_FILE, StudyResult, read_study
from pipeline.project.params import Params
from pipeline.project.results import stored_studies
from pipeline.results.contrasts import differences
from pipeline.results.results import Results, check_metric

WORKSPACE = "workspace"


def _studies_at(params: Params, revision: str) -> list[StudyResult] | None:
    """From DVC's cache, or else its remote. None if there is no such revision."""
    from dvc.api import DVCFileSystem
    from dvc.exceptions import DvcException
    from dvc.scm import RevError

    if revision == WORKSPACE:
        return stored_studies(params)
    layout = params.layout
    pattern = (layout.study("*", "*") / STUDY_FILE).resolve().relative_to(layout.root.resolve())
    try:
        files, studies = DVCFileSystem(str(layout.root), rev=revision), []
        with TemporaryDirectory() as scratch:
            for path in sorted(files.glob(pattern.as_posix())):
                Path(scratch, STUDY_FILE).write_bytes(files.read_bytes(path))
                studies.append(read_study(Path(scratch)))
    except RevError:
        return None
    except (DvcException, FileNotFoundError) as error:
        raise HarError(
            f"Could not read the results of {revision}: {error}\n"
            "If a colleague made them, run `dvc fetch --all-commits` or `dvc exp pull`."
        ) from None
    return studies


def _side(params: Params, text: str) -> tuple[Results, str]:
    """`text` is METHOD, REVISION or REVISION:METHOD. A method's name comes before a branch's."""
    here = Results(stored_studies(params))
    if text in here.methods:
        return here, text
    revision, _, method = text.partition(":")
    if (studies := _studies_at(params, revision)) is None:
        problem = unknown("method", text, here.methods)
        raise HarError(f"{problem} Nor is it a commit, or an experiment in `dvc exp show`.")
    if not (there := Results(studies)).methods:
        raise HarError(f"{revision} has no results. Run `dvc repro`, and commit dvc.lock.")
    if method and method not in there.methods:
        raise HarError(f"{revision}: {unknown('method', method, there.methods)}")
    return there, method


def compared(params: Params, a: str, b: str, metric: str, study: str | None) -> pd.DataFrame:
    """The paired differences of `har compare A B`."""
    (first, ours), (second, theirs) = _side(params, a), _side(params, b)
    for results in (first, second):
        check_metric(metric, results.runs)
    runs = [run for run in first.runs if study in (None, run.study)]
    if (rows := differences(runs, second.runs, (ours, theirs), metric)).empty:
        raise HarError(
            f"{a} and {b} share no study, dataset and split, so they were tested on different "
            "samples. To compare two methods, list both in one study."
        )
    return rows
