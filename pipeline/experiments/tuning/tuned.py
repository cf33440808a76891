"""A method with its search space: what each trial fits, and which trials come first."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from pipeline.common.config import SettingError, in_samples, merged, parse, under
from pipeline.common.errors import unknown
from pipeline.datasets.base import Description
from pipeline.decoders.base import Decoder
from pipeline.decoders.catalog import decoder_from, decoder_name
from pipeline.decoders.chosen import Chosen
from pipeline.experiments.definition import Settings
from pipeline.experiments.tuning.settings import TuneSettings
from pipeline.experiments.tuning.space import Params, Space
from pipeline.metrics.catalog import METRICS
from pipeline.metrics.own import OwnMetric
from pipeline.models.base import DenseNetwork, Network
from pipeline.models.base.network import space_of
from pipeline.training.hardware import Hardware
from pipeline.training.method import Method
from pipeline.training.parsing import ReadFile, parse_method

CHOICE = "choose"  # the one dimension of a method that lists its alternatives
SMALLEST_BATCH = 8
TRIALS_FOR_A_DIMENSION, MOST_COMMON_TRIALS = 4, 16
PORTFOLIOS = Path(__file__).with_name("portfolios.json")


@dataclass(frozen=True)
class Tuning:
    settings: TuneSettings
    default: Settings
    space: Space
    decoders: dict[str, Decoder]  # every trial tries each. The first is the default's
    description: Description
    read: ReadFile
    alternatives: tuple[Settings, ...] = ()  # under `choose`
    hardware: Hardware | None = None  # of its networks
    own: dict[str, OwnMetric] = field(default_factory=dict)  # its objective, if that is the user's

    def _parsed(self, settings: Settings) -> Method:
        return replace(parse_method(settings, self.description, self.read), hardware=self.hardware)

    @cached_property
    def default_method(self) -> Method:
        return self._parsed(self.default)

    @cached_property
    def in_trials(self) -> "Tuning":
        """As its trials fit it."""
        changes = self.settings.in_trials
        return replace(self, default=merged(self.default, changes)) if changes else self

    def method_settings(self, params: Params) -> Settings:
        if self.alternatives:
            return self.alternatives[params.get(CHOICE, 0)]
        return self._changed(self.space.settings(params)) if params else self.default

    def _changed(self, changes: Settings) -> Settings:
        """The default with these changes, a step that skips nothing, and equal training."""
        settings, window = merged(self.default, changes), changes.get("window")
        if isinstance(window, Mapping) and "step" not in window:
            length = self._parsed(merged(settings, {"window": {"step": 1}})).window.length
            if length < self.default_method.window.step:
                settings = merged(settings, {"window": {"step": length}})
        trial, searched = self._parsed(settings), changes.get("training") or {}
        if {"epochs", "max_steps"} & set(searched):
            return settings
        equal = equal_training(self.default_method, trial, self.description.rate_hz, searched)
        return merged(settings, {"training": equal}) if equal else settings

    def method(self, params: Params) -> Method:
        return self._parsed(self.method_settings(params))

    @cached_property
    def corners(self) -> list[Method]:
        """The default, and the default with each choice and each end of a range."""
        if self.alternatives:
            return [self._parsed(settings) for settings in self.alternatives]
        corners = [self.default_method]
        for changes in self.space.extremes():
            try:
                corners.append(self._parsed(self._changed(changes)))
            except SettingError:  # a model's own space cannot suit every default
                if self.settings.space:
                    raise
        return corners

    @property
    def common_trials(self) -> int:
        """How many trials come before TPE's, which is no better than chance on fewer results."""
        if self.alternatives:
            return len(self.alternatives)
        return min(MOST_COMMON_TRIALS, 1 + TRIALS_FOR_A_DIMENSION * len(self.space.dimensions))

    def portfolio(self, dataset: str) -> list[Params]:
        """Settings that did well on other datasets, for the space that the model brings."""
        if self.settings.space or self.alternatives:
            return []
        learnt = json.loads(PORTFOLIOS.read_text()).get(self.default_method.model_name, {})
        points = learnt.get(f"without {dataset}", learnt.get("all", []))
        return [self.space.at(point) for point in points]

    def for_lone_windows(self) -> "Tuning":
        """They are cut already, and nothing decodes them."""
        space = self.space.without("window.")
        return replace(self, space=space, decoders={"none": decoder_from("none")})


def _example_samples(method: Method, rate_hz: float) -> int:
    if isinstance(method.model, DenseNetwork):
        return in_samples(method.model.subsequence, rate_hz)
    return method.window.length


def equal_training(
    default: Method, trial: Method, rate_hz: float, searched: Mapping[str, Any]
) -> Settings:
    """The keys of `training` with which a trial sees as many samples as the default does.

    Longer examples make smaller batches and, once those are small, fewer steps.
    """
    if not isinstance(default.model, Network) or not isinstance(trial.model, Network):
        return {}
    usual, length = default.training, _example_samples(trial, rate_hz)
    in_a_step, batch = usual.batch_size * _example_samples(default, rate_hz), usual.batch_size
    batch = searched.get("batch_size", max(min(batch, SMALLEST_BATCH), round(in_a_step / length)))
    equal: Settings = {"batch_size": batch}
    if usual.max_steps:
        equal["max_steps"] = max(1, round(usual.max_steps * in_a_step / (batch * length)))
    if not trial.dense:  # an epoch holds each sample once for each window that covers it
        cover = [method.window.length / method.window.step for method in (default, trial)]
        equal["epochs"] = float(f"{usual.epochs * cover[0] / cover[1]:.4g}")
    return {key: value for key, value in equal.items() if value != getattr(usual, key)}


def _options(first: Decoder, written: Any) -> dict[str, Decoder]:
    """The decoders that each trial tries, by name. A `chosen` one gives all of its options."""
    options = [first]
    if isinstance(written, Mapping):
        written = written.get("choices", written)
    with under("decoder"):
        options += map(decoder_from, written if isinstance(written, list) else [written])
        if any(option.level != "sample" for option in options[1:]):
            raise SettingError("", "trials are scored on every sample. Use `nearest` for `none`.")
    flat = list[Decoder]()
    for option in options:
        flat += option.options.values() if isinstance(option, Chosen) else [option]
    return {decoder_name(decoder): decoder for decoder in flat}


def parse_tuning(
    tune: Any,
    default: Settings,
    decoder: Decoder,
    description: Description,
    read: ReadFile,
    metrics: Mapping[str, OwnMetric] = {},
    only: bool = False,
) -> Tuning:
    """`decoder` is the default's and, if `only`, that of every trial."""
    model = (method := parse_method(default, description, read)).model
    with under("tune"):
        settings = parse(TuneSettings, {} if tune is True else tune)
        if settings.metric not in (*METRICS, *metrics):
            raise SettingError("metric", unknown("metric", settings.metric, [*METRICS, *metrics]))
        own = {name: metric for name, metric in metrics.items() if name == settings.metric}
        if settings.second_objective == "weights" and not isinstance(model, Network):
            raise SettingError("second_objective", "only a network has weights. Valid: latency.")
        with under("space"):
            written = dict(settings.space or space_of(model, description, bool(method.pretrain_on)))
            if "condition" in written:
                raise SettingError("condition", "trials share one. List it under `conditions`.")
            others = written.pop("decoder", [])
            first = decoder if decoder.level == "sample" else decoder_from("nearest")
            decoders = _options(first, [] if only else others)
            tuning = Tuning(settings, default, Space(written), decoders, description, read, own=own)
            _ = tuning.corners  # parse each end of the space now, to refuse a bad one early
        with under("in_trials"):
            for key in {"window", "condition"} & set(settings.in_trials):
                raise SettingError(key, "trials have the default's, or one from `space`.")
            _ = tuning.in_trials.corners
    return tuning


def choosing(
    alternatives: list[Settings], decoder: Decoder, description: Description, read: ReadFile
) -> Tuning:
    """A `choose` list, as a search that tries each entry in full."""
    settings = TuneSettings(trials=len(alternatives), groups=2, pruning=False)
    space, decoders = Space({CHOICE: list(range(len(alternatives)))}), _options(decoder, [])
    return Tuning(
        settings, alternatives[0], space, decoders, description, read, tuple(alternatives)
    )
