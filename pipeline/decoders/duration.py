"""A decoder that knows how long each activity lasts, and nothing of their order."""

import numpy as np
from pydantic import Field, PositiveFloat

from pipeline.common.config import Duration, in_samples
from pipeline.decoders.base import Context, Decoder, Evidence, nearest_window
from pipeline.decoders.chosen import Chosen
from pipeline.decoders.counting import FEWEST_WINDOWS, LONGEST_SECONDS
from pipeline.decoders.viterbi import log_emissions, viterbi


def _typical(durations: np.ndarray) -> float:
    return float(np.quantile(durations, 0.5, method="lower"))


def _durations(context: Context) -> np.ndarray:
    """A model of an earlier release has only transitions, and decodes by them as it always did."""
    if context.durations is None:
        return 1 / (1 - context.transitions.diagonal())
    return np.maximum(context.durations, FEWEST_WINDOWS)


class DurationAware(Decoder):
    """Viterbi, on evidence weighed so that one setting suits brief gestures and long walks."""

    # Neighbours see much the same samples, so a typical activity counts as this many opinions.
    looks: PositiveFloat = 100
    # Evidence is divided by the priors to this power. Left out, it is 0, but 0.5 for two classes:
    # a detector is judged on sensitivity and specificity alike.
    balance: float | None = Field(None, ge=0, le=1)
    stream_lag: Duration = "30s"  # a stream settles each label after this long

    def reach(self, rate_hz: float, step: int) -> int:
        return max(step, in_samples(self.stream_lag, rate_hz))

    def decode(self, evidence: Evidence, samples: int, context: Context) -> np.ndarray:
        durations = _durations(context)
        stay, weight = 1 - 1 / durations, min(1, self.looks / _typical(durations))
        leave = np.minimum(0.5, (1 - stay) / weight)[:, None] / max(1, len(stay) - 1)
        transitions = np.log(np.where(np.eye(len(stay), dtype=bool), stay, leave))
        balance = self.balance
        if balance is None:
            balance = 0.5 if len(stay) == 2 else 0.0
        emissions = log_emissions(evidence, context.priors, balance, weight)
        path = viterbi(emissions, transitions, np.zeros(len(stay)))
        return path[nearest_window(evidence, np.arange(samples))]


def outdated(decoder: Decoder, context: Context, step: int) -> str:
    """What to tell the user of an earlier release's model that erases brief activities, if so.

    `step` is the number of samples from one row of the model's evidence to the next.
    """
    if isinstance(decoder, Chosen):
        decoder = next(iter(decoder.options.values()))
    if context.durations is not None or not isinstance(decoder, DurationAware):
        return ""
    seconds = _typical(_durations(context)) * step / context.rate_hz
    if seconds <= LONGEST_SECONDS:
        return ""
    return (
        "This model is of an earlier release, and labels as it did then: its decoder expects an "
        f"activity to last {seconds:.0f} s, and erases much briefer ones. Train it again."
    )
