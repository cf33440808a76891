"""Ray Tune's ASHA, as the judge of one trial against the curves of those that ended before it."""

from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any

from pipeline.experiments.sweeps.definition import SweepSettings


class Halving:
    def __init__(
        self, settings: SweepSettings, checks: int, rivals: Sequence[Sequence[float]]
    ) -> None:
        """Each rival is its validation score at every check."""
        from ray.tune.schedulers import ASHAScheduler

        self._checks = checks
        scheduler: Any = ASHAScheduler  # its hints ask for Tune's own trials and controller
        self._asha = scheduler(
            time_attr="check",
            metric="best",
            mode="max",
            max_t=max(checks, settings.grace_checks),
            grace_period=settings.grace_checks,
            reduction_factor=settings.reduction,
        )
        # ASHA reads only a trial's id.
        *others, self._ours = (SimpleNamespace(trial_id=n) for n in range(len(rivals) + 1))
        for trial in (*others, self._ours):
            self._asha.on_trial_add(None, trial)
        for trial, scores in zip(others, rivals, strict=True):
            for check in range(len(scores)):
                self._decide(trial, scores[: check + 1])

    def _decide(self, trial: Any, scores: Sequence[float]) -> str:
        """It ranks the best score so far, as those are the weights that training keeps."""
        return self._asha.on_trial_result(None, trial, {"check": len(scores), "best": max(scores)})

    def stops(self, scores: Sequence[float]) -> bool:
        """To be asked after each check, in turn."""
        return len(scores) < self._checks and self._decide(self._ours, scores) == self._asha.STOP
