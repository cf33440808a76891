"""A signal that a program hands to a model."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pipeline.common.config import as_arguments, parse
from pipeline.common.errors import HarError
from pipeline.common.scratch import blocks
from pipeline.datasets.base import Description
from pipeline.datasets.frames import named_signal
from pipeline.inference.options import UnitOptions
from pipeline.inference.units import Conversion
from pipeline.training.ensemble import AnyPredictor

PLACE = "The signal"


def read_signal(values: Any, description: Description) -> tuple[np.ndarray, list[str]]:
    """Finite values in the order of the model's channels, and the unit that each one states."""
    names = [channel.name for channel in description.channels]
    signal, stated = named_signal(values, names, description.rate_hz, PLACE)
    for rows in (rows for rows in blocks(len(signal)) if not np.isfinite(signal[rows]).all()):
        row, column = np.argwhere(~np.isfinite(signal[rows]))[0] + [rows.start, 0]
        raise HarError(
            f"Sample {row} has no finite value for '{names[column]}', or a masked one. Fill it "
            "in, or take the parts on either side as two recordings."
        )
    return signal, stated


@as_arguments()
def conversion_for(
    predictor: AnyPredictor, stated: Sequence[str], options: Mapping[str, Any]
) -> Conversion:
    return Conversion(predictor, stated, parse(UnitOptions, options))


def model_signal(values: Any, predictor: AnyPredictor, options: Mapping[str, Any]) -> np.ndarray:
    signal, stated = read_signal(values, predictor.description)
    return conversion_for(predictor, stated, options).applied(signal, PLACE)
