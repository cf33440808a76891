"""Fitting, evaluating and searching, through the same studies and sweeps as params.yaml's."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pipeline.common.config import SettingError, as_arguments, merged, parse, under
from pipeline.common.errors import HarError
from pipeline.datasets.memory import Data
from pipeline.decoders.catalog import parse_decoder
from pipeline.experiments.definition import Seeds
from pipeline.experiments.final import cell_on_everything
from pipeline.experiments.results import StudyResult
from pipeline.experiments.scores import Score, headline, scores
from pipeline.experiments.sweeps.definition import SweepSettings
from pipeline.experiments.sweeps.results import OBJECTIVE
from pipeline.experiments.sweeps.sweep import parse_sweep
from pipeline.inference.labeller import Labeller
from pipeline.library.session import (
    INLINE,
    gather_splitting,
    method_settings,
    prepare,
    prepare_study,
    runner_for,
)
from pipeline.training.parsing import parse_method
from pipeline.training.saving import check_saving

if TYPE_CHECKING:
    import pandas as pd

Window = Mapping[str, int | str]


def _warn(*texts: str) -> None:
    for text in filter(None, texts):
        warnings.warn(text, stacklevel=4)


def _refuse_if_unsuitable(started: StudyResult, has_cells: bool) -> None:
    if not has_cells:
        raise HarError(f"{started.dataset} leaves nothing to hold out. {' '.join(started.notes)}")
    _warn(*started.notes)


def _check_report_folder(folder: Path) -> None:
    """A report replaces the folders `tables` and `plots`, which must not be the user's own."""
    in_use = folder.is_file() or any(folder.glob("*"))
    if in_use and not (folder / "report.html").is_file():
        raise SettingError("report", f"{folder} holds other files. Name a new folder.")


@as_arguments()
def evaluate(
    methods: Mapping[str, Any],
    data: Data,
    *,
    window: Window,
    protocol: str = "unseen_subject",
    cluster: str | None = None,
    compute: Mapping[str, Any] | None = None,
    store: str | Path | None = None,
    report: str | Path | None = None,
    **settings: Any,
) -> "pd.DataFrame":
    """Fit and test each method on each fold, and return the rows of scores.csv.

    A method is a model, or a mapping as under `methods` in params.yaml, whose `model` may be a
    name, a class or an instance. `settings` are a study's keys, such as `seeds`, `conditions` and
    `claims`; those of `splitting`, such as `folds`; and `features`, `scaling`, `training`,
    `condition` and `precision` for every method.

    It runs in this process, unless `cluster` is "local" or a Ray address. `store` names a folder
    in which finished work is kept for later calls. `report` names one for report.html, with its
    intervals, verdicts and plots, and for its tables.

    >>> forest = {"model": "forest", "features": "statistics"}
    >>> scores = api.evaluate({"forest": forest}, data, window={"length": 40, "step": 20}, folds=2)
    >>> pooled = scores.query("fold == 'all' and metric == 'macro_f'")
    """
    import pandas as pd

    study, checked, windows = prepare_study("evaluate", methods, data, window, protocol, **settings)
    study = replace(study, keep_models="none")
    if checked.claims and report is None:
        raise SettingError("claims", "their verdicts are in the report. Name a folder as `report`.")
    if report is not None:
        _check_report_folder(Path(report))
    candidates = (candidate for method in study.methods.values() for candidate in method.candidates)
    with runner_for(candidates, cluster, compute, store) as runner:
        job = runner.plan_study(study, windows)
        _refuse_if_unsuitable(job.started, bool(job.plan.cells))
        result = runner.run(job.run)
    if report is not None:
        from pipeline.report.write import write_report

        write_report(Path(report), [result], [], [], {study.name: checked.claims})
    return pd.DataFrame(scores(result), columns=list(Score._fields))


@as_arguments()
def fit(
    method: Any,
    data: Data,
    *,
    window: Window,
    decoder: str | Mapping[str, Any] = "average",
    seed: int = 0,
    cluster: str | None = None,
    compute: Mapping[str, Any] | None = None,
    store: str | Path | None = None,
    **settings: Any,
) -> Labeller:
    """Fit a method on all of the data, and return a model like one from `load_model`.

    Nobody is held out, so a network keeps its last weights, and confidence is not calibrated.
    `settings` are further keys of the method. The other arguments are as in `evaluate`.

    >>> model = api.fit("forest", data, window={"length": 40, "step": 20}, features="statistics")
    >>> labels = model.label(signal)
    """
    windows, base = prepare(data, window, settings)
    parsed = parse_method(merged(base | settings, method_settings(method)), data.description)
    parse(Seeds, {"seeds": [seed]})
    with under("decoder"):
        chosen = parse_decoder({"decoder": decoder} if isinstance(decoder, str) else decoder)
    check_saving(parsed, data.description)
    with runner_for([parsed], cluster, compute, store) as runner:
        planned = cell_on_everything(runner.place(parsed), seed, windows.outline)
        predictor, context = runner.predictor(planned, windows)
    return Labeller(predictor, chosen, context, fitted_on=data.manifest.fingerprint)


@as_arguments()
def search(
    method: Any,
    data: Data,
    *,
    space: Mapping[str, Any],
    window: Window,
    cluster: str = "local",
    compute: Mapping[str, Any] | None = None,
    store: str | Path | None = None,
    **settings: Any,
) -> "pd.DataFrame":
    """Search a method's settings with Ray Tune and Optuna, and return a row for each trial.

    `settings` are a sweep's keys, such as `trials`, and otherwise as in `evaluate`. It starts Ray
    on this machine, unless `cluster` is an address or you have started Ray yourself.

    The table's `attrs` hold the `winner`, as a method to pass on, and its `test` scores beside the
    default's, on people whom the search never saw.

    >>> space, window = {"trees": {"low": 5, "high": 50}}, {"length": 40, "step": 20}
    >>> trials = api.search("forest", data, space=space, window=window, trials=3)
    >>> model = api.fit(trials.attrs["winner"], data, window=window)
    """
    import pandas as pd

    windows, base = prepare(data, window, settings)
    gather_splitting(settings)
    written = {"window": INLINE, "method": method_settings(method), "space": space, **settings}
    sweep = parse_sweep("search", parse(SweepSettings, written), base, data.description)
    sweep = replace(sweep, keep_models="none")
    with runner_for(sweep.corners(), cluster or "local", compute, store) as runner:
        job = runner.plan_sweep(sweep, windows)
        _refuse_if_unsuitable(job.started.test, job.fold is not None)
        _warn(sweep.settings.warning())
        result = runner.run(job.run)
    table = pd.DataFrame(
        {"number": trial.number, "state": trial.state, OBJECTIVE: trial.score}
        | {name: sweep.space.dimensions[name].value(own) for name, own in trial.params.items()}
        | {"checks": len(trial.curve), "parameters": trial.weights, "latency": trial.latency}
        | {"fit_seconds": trial.seconds, "sampler": trial.sampler, "error": trial.error}
        for trial in result.trials
    )
    table.attrs = {
        "winner": result.best_settings,
        "test": next(iter(headline(result.test).values())),
    }
    return table
