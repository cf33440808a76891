"""The keys for a recording that a model is given."""

from pydantic import PositiveFloat

from pipeline.common.config import Config
from pipeline.reading.options import ReadingOptions


class UnitOptions(Config):
    """By modality, position or channel, as under `ingest`."""

    file_units: dict[str, str] = {}  # of the recording, where it does not say or says wrongly
    units: dict[str, str] = {}  # of the training data, where the model does not know


class PredictOptions(ReadingOptions, UnitOptions):
    one_g: PositiveFloat | None = None  # in the accelerometer's counts, for time off the body

    @property
    def reading(self) -> ReadingOptions:
        return ReadingOptions(**self.model_dump(include=set(ReadingOptions.model_fields)))
