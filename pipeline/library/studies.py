"""Running a study from a program, through the same code as params.yaml's."""

import shutil
import tempfile
import weakref
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from pipeline.common.arguments import checks_types
from pipeline.common.config import SettingError, as_arguments
from pipeline.datasets.memory import Data
from pipeline.library.origin import StoreOrigin, check_report_folder
from pipeline.library.session import prepare_study, refuse_if_unsuitable, runner_for, store_folder
from pipeline.results.results import Results

NAME = "evaluate"  # of the study, in its tables and in the names of a report's files


@as_arguments()
@checks_types
def study(
    methods: Mapping[str, Any],
    data: Data,
    *,
    window: Mapping[str, int | str] | None = None,
    protocol: Any = "unseen_subject",
    folds: int | str | None = None,
    seeds: Sequence[int] | None = None,
    decoders: Sequence[Any] | Mapping[str, Any] | None = None,
    features: str | Callable[..., Any] | None = None,
    scaling: str | None = None,
    training: Mapping[str, Any] | None = None,
    conditions: Mapping[str, Sequence[Any]] | None = None,
    metrics: Mapping[str, Any] | None = None,
    claims: Sequence[Mapping[str, Any]] | None = None,
    cluster: str | None = None,
    compute: Mapping[str, Any] | None = None,
    store: str | Path | None = None,
    report: str | Path | None = None,
    **settings: Any,
) -> Results:
    """Fit and test each method on each fold, and return the `Results`.

    A method is a model, or a mapping as under `methods` in params.yaml, whose `model` may be a
    name, a class or an instance. `features`, `scaling` and `training` are for every method.
    `settings` are any other keys of a study, or of its `splitting`.

    `protocol` may be a scikit-learn splitter or lists of people, `features` a function of windows,
    and a decoder your own. `metrics` names functions of the true and predicted labels.

    It runs in this process, unless `cluster` is "local" or a Ray address, or a method has `tune`.
    `store` names a folder in which finished work is kept for later calls; without one, it lasts as
    long as the results. `report` names a folder for `results.report`.

    >>> forest = {"model": "forest", "features": "statistics"}
    >>> results = api.study({"forest": forest}, data, window={"length": 40, "step": 20}, folds=2)
    >>> rows = results.predictions("forest")
    """
    settings |= {"folds": folds, "seeds": seeds, "decoders": decoders, "claims": claims}
    settings |= {"features": features, "scaling": scaling, "training": training}
    parsed, checked, windows = prepare_study(
        NAME, methods, data, window, protocol, conditions=conditions, metrics=metrics, **settings
    )
    parsed = replace(parsed, keep_models="none")  # so a model that cannot be saved is scored too
    if report is not None:
        check_report_folder(Path(report).expanduser())
    folder = store_folder(store or tempfile.mkdtemp(prefix="har-store-"))
    runner = partial(runner_for, parsed.methods.values(), compute=compute, store=folder)
    origin = StoreOrigin(partial(runner, cluster=None), lambda _: windows, lambda _: parsed)
    if not store:
        weakref.finalize(origin, shutil.rmtree, folder, ignore_errors=True)
    with runner(cluster=cluster or ("local" if parsed.searches else None)) as running:
        job = running.plan_study(parsed, windows)
        refuse_if_unsuitable(job.started, bool(job.plan.entries))
        results = Results([running.run(job.run)], claims={NAME: checked.claims}, origin=origin)
    if report is not None:
        results.report(report)
    return results


@as_arguments()
def evaluate(
    methods: Mapping[str, Any],
    data: Data,
    *,
    window: Mapping[str, int | str] | None = None,
    protocol: Any = "unseen_subject",
    folds: int | str | None = None,
    seeds: Sequence[int] | None = None,
    decoders: Sequence[Any] | Mapping[str, Any] | None = None,
    features: str | Callable[..., Any] | None = None,
    scaling: str | None = None,
    training: Mapping[str, Any] | None = None,
    **arguments: Any,
) -> pd.DataFrame:
    """The `scores` of `study`, which takes the same arguments: the rows of scores.csv.

    >>> forest = {"model": "forest", "features": "statistics"}
    >>> scores = api.evaluate({"forest": forest}, data, window={"length": 40, "step": 20}, folds=2)
    >>> pooled = scores.query("fold == 'all' and metric == 'macro_f'")
    """
    if arguments.get("claims") and arguments.get("report") is None:
        raise SettingError(
            "claims", "for their verdicts, use api.study, or name a `report` folder."
        )
    arguments |= {"folds": folds, "seeds": seeds, "decoders": decoders}
    arguments |= {"features": features, "scaling": scaling, "training": training}
    return study(methods, data, window=window, protocol=protocol, **arguments).scores
