"""Fitting and searching, through the same studies and sweeps as params.yaml's."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pipeline.common.arguments import checks_types
from pipeline.common.attachments import FileReader
from pipeline.common.config import SettingError, as_arguments, mapping, merged, parse, under
from pipeline.datasets.memory import Data
from pipeline.decoders.catalog import decoder_from
from pipeline.engines.runner import SweepJob
from pipeline.experiments.definition import Seeds
from pipeline.experiments.study import Searched, StudyMethod
from pipeline.experiments.tuning.settings import SweepSettings
from pipeline.experiments.tuning.sweep import parse_sweep
from pipeline.experiments.tuning.tuned import parse_tuning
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
)
from pipeline.metrics.own import parse_metrics
from pipeline.models.catalog import built_in_method
from pipeline.protocols.own import as_protocol
from pipeline.results.tables import StudyTables
from pipeline.training.fitted_on import seen_by
from pipeline.training.parsing import parse_method, parse_model
from pipeline.training.saving import check_saving

if TYPE_CHECKING:
    import pandas as pd

Window = Mapping[str, int | str]


@as_arguments()
@checks_types
def fit(
    method: Any,
    data: Data,
    *,
    window: Window | None = None,
    decoder: Any = None,
    features: str | Callable[..., Any] | None = None,
    scaling: str | None = None,
    training: Mapping[str, Any] | None = None,
    seed: int = 0,
    ensemble: bool = False,
    cluster: str | None = None,
    compute: Mapping[str, Any] | None = None,
    store: str | Path | None = None,
    **settings: Any,
) -> Labeller:
    """Fit a method on all of the data, and return a model like one from `load_model`.

    A built-in method, such as "recommended", brings its own `window` and `decoder`. Any other needs
    a `window`, and is decoded by "average". `settings` are further keys of the method, such as its
    model's. The other arguments are as in `study`.

    With the key `tune`, it searches first, on Ray Tune, and fits the winner or, with `ensemble`,
    the best few. The search also chooses the decoder, unless you name one.

    Nobody is held out, so a network keeps its last weights, and confidence is not calibrated.

    >>> model = api.fit("forest", data, window={"length": 40, "step": 20}, features="statistics")
    >>> names = model.predict(signal)
    """
    start_call()
    settings |= given(window=window, features=features, scaling=scaling, training=training)
    written = merged(take_method_keys(settings) | settings, method_settings(method))
    usual_decoder = "average"
    if built_in := built_in_method(written):
        written, usual_decoder = built_in, built_in.pop("decoders")[0]
    tune, its_decoder = written.pop("tune", None), written.pop("decoder", None)
    metrics = parse_metrics(mapping(written.pop("metrics", None), "metrics"))
    parse_model(written)  # a misspelt name must not be reported as a missing window
    windows, description = cut(data, None, [written]), data.description
    parsed = parse_method(written, description)
    parse(Seeds, {"seeds": [seed]})
    with under("decoder"):
        chosen = decoder_from(decoder or its_decoder or usual_decoder)
    check_saving(parsed, description)
    wanted = StudyMethod((parsed,), (), ())
    if tune not in (None, False):
        read, only = FileReader(), bool(decoder)
        tuning = parse_tuning(tune, written, chosen, description, read, metrics, only)
        wanted = replace(wanted, searched=Searched(parsed.model_name, tuning, ensemble))
    elif ensemble:
        raise SettingError("ensemble", "it is made of a search's trials. Give the method `tune`.")
    cluster = cluster or ("local" if wanted.searched else None)
    with runner_for([wanted], cluster, compute, store) as runner:
        planned = runner.final(wanted, seed, windows)
        predictor, context = runner.predictor(planned, windows)
    seen = seen_by(planned.cell.method, windows.outline)
    return Labeller(predictor, planned.decoder or chosen, context, fitted_on=seen)


@as_arguments()
@checks_types
def search(
    method: Any,
    data: Data,
    *,
    space: Mapping[str, Any] | None = None,
    window: Window | None = None,
    trials: int | None = None,
    protocol: Any = None,
    folds: int | str | None = None,
    decoder: str | None = None,
    features: str | Callable[..., Any] | None = None,
    scaling: str | None = None,
    training: Mapping[str, Any] | None = None,
    seed: int = 0,
    cluster: str = "local",
    compute: Mapping[str, Any] | None = None,
    store: str | Path | None = None,
    **settings: Any,
) -> "pd.DataFrame":
    """Search a method's settings with Ray Tune and Optuna, and return a row for each trial.

    An argument that is None takes a sweep's default, such as 16 `trials` or the model's own
    `space`. `settings` are a sweep's other keys, and the rest are as in `study`. It starts Ray on
    this machine, unless `cluster` is an address or you have started Ray yourself.

    The rows are of the search on everyone, whose `winner`, a method to pass on, is in `attrs`.
    So are the `test` scores of the default, and of each fold's own winner and ensemble.

    >>> space, window = {"trees": {"low": 5, "high": 50}}, {"length": 40, "step": 20}
    >>> trials = api.search("forest", data, space=space, window=window, trials=3)
    >>> model = api.fit(trials.attrs["winner"], data)
    """
    import pandas as pd

    start_call()
    protocol, splitting = (None, {}) if protocol is None else as_protocol(protocol)
    settings |= splitting | given(
        trials=trials, protocol=protocol, folds=folds, decoder=decoder, seed=seed
    )
    settings |= given(features=features, scaling=scaling, training=training)
    default = merged(take_method_keys(settings) | given(window=window), method_settings(method))
    gather_splitting(settings)
    written = {"window": INLINE, "method": default, "space": space, **settings}
    checked = parse(SweepSettings, written)
    windows = cut(data, window, [checked.method])
    sweep = parse_sweep("search", checked, {}, data.description)
    sweep = replace(sweep, keep_models="none")
    with runner_for(sweep.methods.values(), cluster or "local", compute, store) as runner:
        study = runner.plan_study(sweep, windows)
        refuse_if_unsuitable(study.started, bool(study.plan.entries))
        result = runner.run((job := SweepJob.of(study)).run)
    dimensions = job.everyone.tuning.space.dimensions
    table = pd.DataFrame(
        {"number": trial.number, "state": trial.state, f"validation_{checked.metric}": trial.score}
        | {name: dimension.value(trial.params.get(name)) for name, dimension in dimensions.items()}
        | {"decoder": trial.decoder.get("decoder"), "checks": len(trial.scores)}
        | {"parameters": trial.weights, "latency": trial.latency}
        | {"fit_seconds": trial.core_seconds, "sampler": trial.sampler, "error": trial.error}
        for trial in result.trials
    )
    table.attrs = {
        "winner": result.best_settings,
        "test": next(iter(StudyTables(result.test).headline.values())),
    }
    return table
