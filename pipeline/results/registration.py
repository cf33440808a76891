"""What was promised before a run, so that a verdict waits for all of it and takes nothing else."""

from collections.abc import Callable
from dataclasses import dataclass, field

from pipeline.experiments.claims import Claim
from pipeline.experiments.results import StudyResult
from pipeline.experiments.sweeps.results import SweepResult


@dataclass(frozen=True)
class Registration:
    """Left empty, nothing was promised, and any result is taken."""

    runs: dict[tuple[str, str], str] = field(default_factory=dict)  # study and dataset to a digest
    methods: dict[tuple[str, str], dict[str, str]] = field(default_factory=dict)  # a digest each
    datasets: dict[tuple[str, str], list[str]] = field(default_factory=dict)  # by study and claim
    claims: dict[str, list[Claim]] = field(default_factory=dict)  # beyond the papers', by study
    deviation: Callable[[StudyResult | SweepResult], str | None] = lambda result: None
