"""A checked sweep, and the work of one of its trials."""

import time
from dataclasses import dataclass, replace

import numpy as np

from pipeline.config import SettingError, merged, parse, under
from pipeline.datasets.base import Description
from pipeline.decoders.catalog import parse_decoder
from pipeline.experiments.cell import Cell, fit_cell
from pipeline.experiments.definition import Settings
from pipeline.experiments.distributed.settings import KeepModels
from pipeline.experiments.study import Study, StudyMethod
from pipeline.experiments.sweeps.definition import SweepSettings
from pipeline.experiments.sweeps.space import Params, Space
from pipeline.models.base import Network
from pipeline.protocols.base import Fold, Splitting
from pipeline.training.loop import Observer
from pipeline.training.method import Method
from pipeline.training.parsing import parse_method
from pipeline.windows.data import WindowedData

LATENCY_WINDOWS = 64


@dataclass(frozen=True)
class Sweep:
    name: str
    settings: SweepSettings
    default: Settings
    space: Space
    splitting: Splitting
    description: Description
    keep_models: KeepModels = "all"

    def method_settings(self, params: Params) -> Settings:
        return merged(self.default, self.space.settings(params))

    def method(self, params: Params) -> Method:
        return parse_method(self.method_settings(params), self.description)

    def comparison(self, contenders: dict[str, Params]) -> Study:
        """The study that tests `contenders` on the folds that the search held out."""
        protocol, decoder = self.settings.protocol, self.settings.decoder
        return Study(
            self.name,
            {
                name: StudyMethod((self.method(params),), (protocol,), (decoder,))
                for name, params in contenders.items()
            },
            {protocol: self.splitting},
            {decoder: parse_decoder({"decoder": decoder})},
            (self.settings.seed,),
            self.keep_models,
        )


def parse_sweep(name: str, sweep: SweepSettings, base: Settings, description: Description) -> Sweep:
    default = merged(base, sweep.method)
    with under("method"):
        method = parse_method(default, description)
    if sweep.second_objective == "weights" and not isinstance(method.model, Network):
        raise SettingError("second_objective", "only a network has weights. Valid: latency.")
    with under("space"):
        space = Space(sweep.space)
        for extreme in space.extremes():
            parse_method(merged(default, extreme), description)
    with under("splitting"):
        splitting = parse(Splitting, {**sweep.splitting, "max_folds": sweep.test_folds})
    with under("decoder"):
        parse_decoder({"decoder": sweep.decoder})
    return Sweep(name, sweep, default, space, splitting, description)


def without_test(fold: Fold) -> Fold:
    """A trial is not even told where the test data lies."""
    return replace(fold, test=np.empty((0, 2), np.int64), test_units=())


def run_trial(
    sweep: Sweep, params: Params, fold: Fold, data: WindowedData, observer: Observer
) -> dict[str, float | None]:
    """Fit as a cell would, and return the costs that a second objective may use."""
    _, fitted = fit_cell(Cell((sweep.method(params),), fold, sweep.settings.seed), data, observer)
    predictor = fitted.predictor
    batch = np.zeros(
        (LATENCY_WINDOWS, predictor.windowing.length, data.signal.shape[1]), np.float32
    )
    times = []
    for _ in range(5 if sweep.settings.second_objective == "latency" else 0):
        started = time.perf_counter()
        predictor.batch_probabilities(batch)
        times.append((time.perf_counter() - started) / LATENCY_WINDOWS)
    return {"weights": predictor.weights, "latency": min(times, default=None)}
