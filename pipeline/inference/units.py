"""Bringing a recording to a model's units, and refusing one whose values are of another size."""

from collections.abc import Mapping, Sequence
from contextlib import suppress

import numpy as np

from pipeline.common.config import SettingError
from pipeline.common.errors import HarError, unknown
from pipeline.common.scratch import blocks, concatenated
from pipeline.datasets.base import Channel, columns_named
from pipeline.datasets.mapped import remove_gravity
from pipeline.datasets.size_check import Mismatch, gravity_ratio, mismatches
from pipeline.datasets.sizes import epoch_length, epochs_of, gravity_unit, sensors, sizes_of
from pipeline.datasets.units import UNITS, factor, known_unit, unit_of
from pipeline.decoders.blocks import with_margins
from pipeline.inference.options import UnitOptions
from pipeline.training.ensemble import AnyPredictor

FILTER_PERIODS = 20  # on each side of a block. The filter has forgotten its start by then


def _by_column(channels: Sequence[Channel], units: Mapping[str, str], key: str) -> dict[int, str]:
    return {n: unit for name, unit in units.items() for n in columns_named(channels, [name], key)}


def _factor(source: str, target: str) -> float | None:
    return 1.0 if source and source == target else factor(source, target)


class Conversion:
    """Converts to the model's units, from those that headings have `stated` or `options` give.

    `usual` is the `file_units` of training. It stands in where nothing else gives a unit.
    """

    def __init__(
        self,
        predictor: AnyPredictor,
        stated: Sequence[str],
        options: UnitOptions,
        usual: Mapping[str, str] = {},
    ) -> None:
        self._description, self._trained = predictor.description, predictor.trained
        channels = self._description.channels
        self._given = given = _by_column(channels, options.file_units, "file_units")
        self._targets = self._model_units(options, given)
        sources = [given.get(column, unit) for column, unit in enumerate(stated)]
        pairs = list(zip(sources, self._targets, strict=True))
        self._is_known = [_factor(source, target) is not None for source, target in pairs]
        for column in (column for column in given if not self._is_known[column]):
            source, target = given[column], self._targets[column]
            if known_unit(source) is None and not target:
                raise SettingError("file_units", unknown("unit", source, UNITS))
            if target:
                problem = f"{source} cannot be converted to the model's {target}."
                raise SettingError("file_units", f"{channels[column].name}: {problem}")
        for name, unit in usual.items():
            with suppress(SettingError):  # the model may not take that sensor
                for column in columns_named(channels, [name], "file_units"):
                    sources[column] = sources[column] or unit
        pairs = list(zip(sources, self._targets, strict=True))
        self._factors = np.array([_factor(*pair) or 1.0 for pair in pairs], np.float32)
        # The recording's. With none of its own, it is accepted only if it is in the model's.
        self.units = [source if known_unit(source) else target for source, target in pairs]

    def _model_units(self, options: UnitOptions, given: Mapping[int, str]) -> list[str]:
        channels = self._description.channels
        units = [unit_of(channel) for channel in channels]
        for column, unit in _by_column(channels, options.units, "units").items():
            if known_unit(units[column]) and _factor(unit, units[column]) != 1:
                problem = f"the model takes {channels[column].name} in {units[column]}."
                raise SettingError("units", f"{problem} `file_units` gives the recording's unit.")
            units[column] = unit
        for sensor in (sensor for sensor in sensors(channels) if sensor.may_feel_gravity):
            size = self._trained.stored_size(sensor)
            for column in (column for column in sensor.columns if column in given):
                units[column] = units[column] or gravity_unit(size.gravity if size else 0) or ""
        return units

    def scaled(self, signal: np.ndarray) -> np.ndarray:
        if (self._factors == 1).all() or not len(signal):
            return signal
        parts = (signal[rows] * self._factors for rows in blocks(len(signal)))
        return concatenated(parts, np.float32)

    def _without_gravity(self, signal: np.ndarray, spans: np.ndarray) -> np.ndarray:
        """Filtered as the training data was, unless it has been already."""
        description = self._description
        if not (below_hz := description.gravity_removed_hz):
            return signal
        sizes = sizes_of(epochs_of(signal, description.rate_hz, spans), description.channels)
        if not any(
            sensor.modality == "acc" and seen.low_mean > self._trained.size(sensor, seen).high_mean
            for sensor, seen in sizes.items()
        ):
            return signal
        filtered = concatenated([signal], np.float32)
        margin = round(FILTER_PERIODS * description.rate_hz / below_hz)
        for start, stop in spans:
            for wide, block in with_margins(stop - start, margin):
                remove_gravity(part := signal[start:stop][wide].copy(), description, below_hz)
                filtered[start:stop][wide][block] = part[block]
        return filtered

    def applied(
        self, signal: np.ndarray, place: str, spans: np.ndarray | None = None
    ) -> np.ndarray:
        """The signal as the model takes it. `spans` are its gap-free rows, [start, stop)."""
        spans = np.array([[0, len(signal)]]) if spans is None else spans
        signal = self._without_gravity(self.scaled(signal), spans)
        self._refuse(self._mismatches(signal, spans, is_whole=True), place)
        return signal

    def check_part(self, scaled: np.ndarray, place: str, is_first: bool) -> None:
        """Check part of a stream. Gravity is judged only at the start: odd seconds must not end it.

        Those may be odd too, and `file_units` then overrules them.
        """
        found = [
            mismatch
            for mismatch in self._mismatches(scaled, None, is_whole=False)
            if (is_first and mismatch.sensor.columns[0] not in self._given)
            or not (
                mismatch.sensor.may_feel_gravity and gravity_ratio(mismatch.trained, mismatch.seen)
            )
        ]
        self._refuse(found, place)

    def _mismatches(
        self, signal: np.ndarray, spans: np.ndarray | None, is_whole: bool
    ) -> list[Mismatch]:
        epochs = epochs_of(signal, self._description.rate_hz, spans)
        if 2 * epochs.shape[1] < epoch_length(self._description.rate_hz):
            return []  # too brief to judge: it may be a jump
        sizes = sizes_of(epochs, self._description.channels)
        return mismatches(self._trained, sizes, self._is_known, is_whole)

    def _refuse(self, found: list[Mismatch], place: str) -> None:
        if not found:
            return
        file_units, units = {}, {}
        for mismatch in found:
            column, name = mismatch.sensor.columns[0], mismatch.sensor.name
            file_units[name], theirs = mismatch.likely_units(float(self._factors[column]))
            if not known_unit(self._targets[column]):
                units[name] = theirs
        keys = {"file_units": file_units, "units": units}
        written = {
            key: ", ".join(map(": ".join, given.items())) for key, given in keys.items() if given
        }
        target = self._targets[found[0].sensor.columns[0]] or "no stated unit"
        cure = " and ".join(f"`{key}: {{{value}}}`" for key, value in written.items())
        raise HarError(
            f"{place}: {found[0].described('those in training')}. The model was trained in "
            f"{target}. If the unit differs, give the recording's"
            f"{' and that of training' if units else ''}, as in {cure}."
        )
