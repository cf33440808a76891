"""A checked sweep."""

from dataclasses import dataclass, replace

from pipeline.common.attachments import FileReader
from pipeline.common.config import SettingError, merged, parse, under
from pipeline.datasets.base import Description
from pipeline.decoders.catalog import parse_decoder
from pipeline.experiments.definition import KeepModels, Settings
from pipeline.experiments.study import Study, StudyMethod
from pipeline.experiments.sweeps.definition import SweepSettings
from pipeline.experiments.sweeps.space import Params, Space
from pipeline.models.base import Network
from pipeline.protocols.base import Splitting
from pipeline.training.hardware import Hardware
from pipeline.training.method import Method
from pipeline.training.parsing import ReadFile, parse_method


@dataclass(frozen=True)
class Sweep:
    name: str
    settings: SweepSettings
    default: Settings
    space: Space
    splitting: Splitting
    description: Description
    read: ReadFile
    keep_models: KeepModels = "all"
    hardware: Hardware | None = None  # of its networks

    def method_settings(self, params: Params) -> Settings:
        return merged(self.default, self.space.settings(params))

    def method(self, params: Params) -> Method:
        return self._parsed(self.method_settings(params))

    def _parsed(self, settings: Settings) -> Method:
        return replace(parse_method(settings, self.description, self.read), hardware=self.hardware)

    def corners(self) -> list[Method]:
        """The default, and the default with each choice and each end of a range."""
        changes = [{}, *self.space.extremes()]
        return [self._parsed(merged(self.default, change)) for change in changes]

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


def parse_sweep(
    name: str,
    sweep: SweepSettings,
    base: Settings,
    description: Description,
    read: ReadFile | None = None,
) -> Sweep:
    default, read = merged(base, sweep.method), read or FileReader()
    with under("method"):
        method = parse_method(default, description, read)
    if sweep.second_objective == "weights" and not isinstance(method.model, Network):
        raise SettingError("second_objective", "only a network has weights. Valid: latency.")
    with under("space"):
        space = Space(sweep.space)
        for extreme in space.extremes():
            parse_method(merged(default, extreme), description, read)
    with under("splitting"):
        splitting = parse(Splitting, {**sweep.splitting, "max_folds": sweep.test_folds})
    with under("decoder"):
        parse_decoder({"decoder": sweep.decoder})
    return Sweep(name, sweep, default, space, splitting, description, read)
