"""Trials that only keep their worker alive.

A worker is often freed a moment before its next trial may start. Tune would then end it, or else
end a worker that is starting and take its trial. Where workers start slowly, a search would shrink
to two or three of them. So a freed worker runs a placeholder trial until there is a real one.
"""

import time
from collections.abc import Callable
from typing import Any

PLACEHOLDER = "placeholder"  # a key of its config
MOST_SECONDS, REPORT_SECONDS = 60, 0.2
TrialConfig = dict[str, Any]


def keep_worker(report: Callable[[], None]) -> None:
    """Tune can stop it at each report."""
    for _ in range(round(MOST_SECONDS / REPORT_SECONDS)):
        time.sleep(REPORT_SECONDS)
        report()


class Placeholders:
    def __init__(self) -> None:
        self.shares: dict[str, float] = {}  # of a GPU, by Tune's id of each that runs
        # The worker that Tune's last step freed: its share, and whether it was idle.
        self._freed: tuple[float, bool] | None = None

    def free(self, trial_id: str, gpus: float | None) -> bool:
        """Whether the trial that ended was one. `gpus` is None if its worker is lost."""
        was_idle = self.shares.pop(trial_id, None) is not None
        self._freed = None if gpus is None else (gpus, was_idle)
        return was_idle

    def suggest(
        self,
        trial_id: str,
        real: Callable[[str], TrialConfig | None],
        is_needed: Callable[[], bool],
    ) -> TrialConfig | None:
        """A `real` trial or, for a worker that has just finished one, perhaps a placeholder."""
        freed, self._freed = self._freed, None
        # While some worker is idle, a trial waits for it to be released, and starts no other.
        if (freed or not self.shares) and (config := real(trial_id)):
            return config
        gpus, was_idle = freed or (0, True)
        if was_idle or not is_needed():
            return None
        self.shares[trial_id] = gpus
        return {"gpus": gpus, PLACEHOLDER: True}
