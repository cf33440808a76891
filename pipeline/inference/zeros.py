"""Rows of zeros, which loggers write while an accelerometer sleeps or its packets are lost."""

import numpy as np

from pipeline.common.scratch import blocks, concatenated, scratch_array
from pipeline.inference.wear import accelerometers
from pipeline.metrics.misalignment import run_starts
from pipeline.reading.rows import SampleRows
from pipeline.training.ensemble import AnyPredictor

BRIEF_SECONDS = 0.25  # no more than this is labelled along with the rows around it


class Zeros:
    """A sensor that feels gravity cannot read zero on every axis for long: it has no value."""

    def __init__(self, predictor: AnyPredictor, last_line: int) -> None:
        description, trained = predictor.description, predictor.trained
        self._rate_hz = description.rate_hz
        self._sensors = [
            sensor
            for sensor in accelerometers(description)
            if sensor.may_feel_gravity
            and (
                description.gravity_removed_hz
                or not (size := trained.stored_size(sensor))
                or size.gravity
            )
        ]
        self._last = np.zeros(len(description.channels), np.float32)
        self._last_line = last_line
        self._by_line: np.ndarray | None = None
        self.count = 0

    def held(self, rows: SampleRows) -> SampleRows:
        """Fill each row of zeros with the value before it, so that they count as stillness."""
        for columns in (list(sensor.columns) for sensor in self._sensors if len(rows.lines)):
            values = rows.signal[:, columns]
            if (is_zero := ~values.any(1)).any():
                if self._by_line is None:
                    self._by_line = scratch_array(self._last_line + 1, bool)
                self._by_line[rows.lines[is_zero]] = True
                self.count += int(is_zero.sum())
                before = (
                    self._last[columns] if self._last[columns].any() else values[is_zero.argmin()]
                )
                sources = np.maximum.accumulate(np.where(is_zero, 0, np.arange(1, len(values) + 1)))
                rows = rows._replace(signal=rows.signal.copy())
                rows.signal[:, columns] = np.vstack([before, values])[sources]
            self._last[columns] = rows.signal[-1, columns]
        return rows

    def spans_between(self, lines: np.ndarray) -> np.ndarray:
        """Rows of [start, stop) that have values, in a stretch with those nearest `lines`."""
        if self._by_line is None:
            return np.array([[0, len(lines)]])
        is_zero = concatenated((self._by_line[lines[block]] for block in blocks(len(lines))), bool)
        starts = run_starts(is_zero)
        runs = np.stack([starts, np.append(starts[1:], len(lines))], axis=1)
        runs = runs[is_zero[starts] & (np.diff(runs)[:, 0] > max(1, BRIEF_SECONDS * self._rate_hz))]
        spans = np.concatenate([[0], runs.ravel(), [len(lines)]]).reshape(-1, 2)
        return spans[spans[:, 1] > spans[:, 0]]
