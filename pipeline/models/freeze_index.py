"""The freeze index: power in the trembling band over power in the walking band."""

from typing import Any

import numpy as np

from pipeline.common.config import SettingError
from pipeline.common.errors import unknown
from pipeline.datasets.base import Description
from pipeline.models import ranges
from pipeline.models.base import Estimator, Shape

WALKING_HZ, FREEZING_HZ = (0.5, 3), (3, 8)
THRESHOLDS_TRIED = 40


def _index_and_power(signal: np.ndarray, rate_hz: float) -> tuple[np.ndarray, np.ndarray]:
    power = np.abs(np.fft.rfft(signal - signal.mean(1, keepdims=True))) ** 2
    hertz = np.fft.rfftfreq(signal.shape[1], 1 / rate_hz)
    walking, freezing = (
        power[:, (low <= hertz) & (hertz < high)].sum(1) for low, high in (WALKING_HZ, FREEZING_HZ)
    )
    return freezing / (walking + 1e-12), freezing + walking


class FreezeIndex(Estimator):
    """Claims the second class where the index is high and the wearer is not at rest."""

    citation = "Bächlin et al. 2010"

    channel: str = "ankle_acc_vertical"
    """The name of the channel that it reads."""

    def space(self, data: Description) -> dict[str, Any]:
        return super().space(data) | ranges.window(2, 6, data)

    def check(self, shape: Shape) -> None:
        if shape.classes != 2:
            raise SettingError("model", f"freeze_index needs two classes, not {shape.classes}.")
        if self.channel not in (names := [channel.name for channel in shape.channels]):
            raise SettingError("channel", unknown("channel", self.channel, names))

    def fit(self, inputs: np.ndarray, labels: np.ndarray, shape: Shape, seed: int) -> Any:
        """The two thresholds with the best mean of sensitivity and specificity."""
        channel = [channel.name for channel in shape.channels].index(self.channel)
        measures = _index_and_power(inputs[:, :, channel], shape.rate_hz)
        shares = np.linspace(0, 1, THRESHOLDS_TRIED)
        levels = [np.quantile(values, shares) for values in measures]
        high, moving = (v >= level[:, None] for v, level in zip(measures, levels, strict=True))
        gain = np.where(labels == 1, 1 / labels.sum(), -1 / (labels == 0).sum())
        first, second = divmod(int(((high * gain) @ moving.T).argmax()), THRESHOLDS_TRIED)
        state = {"index": levels[0][first], "power": levels[1][second]}
        state |= {"channel": channel, "rate_hz": shape.rate_hz}
        return {name: np.array(value) for name, value in state.items()}

    def probabilities(self, state: Any, inputs: np.ndarray) -> np.ndarray:
        signal = inputs[:, :, int(state["channel"])]
        index, power = _index_and_power(signal, float(state["rate_hz"]))
        return np.eye(2)[((index >= state["index"]) & (power >= state["power"])).astype(int)]
