"""Fitting and searching, through the same studies and sweeps as params.yaml's."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pipeline.common.config import as_arguments, merged, parse, under
from pipeline.datasets.memory import Data
from pipeline.decoders.catalog import parse_decoder
from pipeline.experiments.definition import Seeds
from pipeline.experiments.final import cell_on_everything
from pipeline.experiments.sweeps.definition import SweepSettings
from pipeline.experiments.sweeps.results import OBJECTIVE
from pipeline.experiments.sweeps.sweep import parse_sweep
from pipeline.inference.labeller import Labeller
from pipeline.library.session import (
    INLINE,
    cut,
    gather_splitting,
    given,
    method_settings,
    refuse_if_unsuitable,
    runner_for,
    start_call,
    take_method_keys,
    warn,
)
from pipeline.models.catalog import built_in_method
from pipeline.results.tables import StudyTables
from pipeline.training.fitted_on import seen_by
from pipeline.training.parsing import parse_method, parse_model
from pipeline.training.saving import check_saving

if TYPE_CHECKING:
    import pandas as pd

Window = Mapping[str, int | str]


@as_arguments()
def fit(
    method: Any,
    data: Data,
    *,
    window: Window | None = None,
    decoder: str | Mapping[str, Any] | None = None,
    features: str | None = None,
    scaling: str | None = None,
    training: Mapping[str, Any] | None = None,
    seed: int = 0,
    cluster: str | None = None,
    compute: Mapping[str, Any] | None = None,
    store: str | Path | None = None,
    **settings: Any,
) -> Labeller:
    """Fit a method on all of the data, and return a model like one from `load_model`.

    A built-in method, such as "recommended", brings its own `window` and `decoder`. Any other needs
    a `window`, and is decoded by "average". `settings` are further keys of the method, such as its
    model's. The other arguments are as in `study`.

    Nobody is held out, so a network keeps its last weights, and confidence is not calibrated.

    >>> model = api.fit("forest", data, window={"length": 40, "step": 20}, features="statistics")
    >>> names = model.predict(signal)
    """
    start_call(data)
    settings |= given(window=window, features=features, scaling=scaling, training=training)
    written = merged(take_method_keys(settings) | settings, method_settings(method))
    usual_decoder = "average"
    if built_in := built_in_method(written):
        written, usual_decoder = built_in, built_in.pop("decoders")[0]
    parse_model(written)  # a misspelt name must not be reported as a missing window
    windows = cut(data, None, [written])
    parsed = parse_method(written, data.description)
    parse(Seeds, {"seeds": [seed]})
    with under("decoder"):
        decoder = decoder or usual_decoder
        chosen = parse_decoder(decoder if isinstance(decoder, Mapping) else {"decoder": decoder})
    check_saving(parsed, data.description)
    with runner_for([parsed], cluster, compute, store) as runner:
        planned = cell_on_everything(runner.place(parsed), seed, windows.outline)
        predictor, context = runner.predictor(planned, windows)
    return Labeller(predictor, chosen, context, fitted_on=seen_by(parsed, windows.outline))


@as_arguments()
def search(
    method: Any,
    data: Data,
    *,
    space: Mapping[str, Any],
    window: Window | None = None,
    trials: int | None = None,
    protocol: str | None = None,
    folds: int | str | None = None,
    decoder: str | None = None,
    features: str | None = None,
    scaling: str | None = None,
    training: Mapping[str, Any] | None = None,
    seed: int = 0,
    cluster: str = "local",
    compute: Mapping[str, Any] | None = None,
    store: str | Path | None = None,
    **settings: Any,
) -> "pd.DataFrame":
    """Search a method's settings with Ray Tune and Optuna, and return a row for each trial.

    An argument that is None takes a sweep's default, such as 20 `trials`. `settings` are a sweep's
    other keys, and the rest are as in `study`. It starts Ray on this machine, unless `cluster`
    is an address or you have started Ray yourself.

    The table's `attrs` hold the `winner`, as a method to pass on, and its `test` scores beside the
    default's, on people whom the search never saw.

    >>> space, window = {"trees": {"low": 5, "high": 50}}, {"length": 40, "step": 20}
    >>> trials = api.search("forest", data, space=space, window=window, trials=3)
    >>> model = api.fit(trials.attrs["winner"], data)
    """
    import pandas as pd

    start_call(data)
    settings |= given(trials=trials, protocol=protocol, folds=folds, decoder=decoder, seed=seed)
    settings |= given(features=features, scaling=scaling, training=training)
    default = merged(take_method_keys(settings) | given(window=window), method_settings(method))
    gather_splitting(settings)
    written = {"window": INLINE, "method": default, "space": space, **settings}
    checked = parse(SweepSettings, written)
    windows = cut(data, window, [checked.method])
    sweep = parse_sweep("search", checked, {}, data.description)
    sweep = replace(sweep, keep_models="none")
    with runner_for(sweep.corners(), cluster or "local", compute, store) as runner:
        job = runner.plan_sweep(sweep, windows)
        refuse_if_unsuitable(job.started.test, job.fold is not None)
        warn(sweep.settings.warning())
        result = runner.run(job.run)
    table = pd.DataFrame(
        {"number": trial.number, "state": trial.state, OBJECTIVE: trial.score}
        | {name: sweep.space.dimensions[name].value(drawn) for name, drawn in trial.params.items()}
        | {"checks": len(trial.curve), "parameters": trial.weights, "latency": trial.latency}
        | {"fit_seconds": trial.seconds, "sampler": trial.sampler, "error": trial.error}
        for trial in result.trials
    )
    table.attrs = {
        "winner": result.best_settings,
        "test": next(iter(StudyTables(result.test).headline.values())),
    }
    return table
