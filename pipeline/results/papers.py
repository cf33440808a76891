"""What each paper published, from `pipeline/papers/<study>.yaml`."""

from functools import cache
from pathlib import Path
from typing import Any

from pipeline.common.config import Config
from pipeline.common.yaml_text import read_yaml
from pipeline.experiments.claims import Claim, Contender

PAPERS = Path(__file__).parent.parent / "papers"


class Published(Config):
    """A block of a paper's table, in percent."""

    source: str
    dataset: str
    protocol: str
    decoder: str
    subjects: list[str] = [""]  # an empty one is all of them, pooled
    metrics: list[str]
    rows: dict[str, list[float | None]]  # by method: each metric of each subject in turn


class Quoted(Config):
    """A row that a paper takes from other work, and that no method of ours repeats exactly."""

    dataset: str
    source: str
    method: str
    figure: str


class BenchmarkRecord(Config):
    """A row of records.csv, and the cells that give it."""

    dataset: str
    setting: str
    data: str  # the dataset's name in the project
    method: str
    fold: str = ""  # left out, all
    metric: str = "accuracy"
    published: float | None = None


class Ablation(Config):
    """Two methods that differ in one thing."""

    text: str
    present: Contender
    absent: Contender


class Paper(Config):
    title: str = ""
    metrics: list[str] = ["macro_f", "weighted_f", "accuracy"]
    main: list[str] = []  # the methods to draw, the paper's own first; left out, all
    misalignment: bool = False
    by_subject: bool = False  # its tables give every metric for each subject
    study: dict[str, Any] = {}  # these two are checked once params.yaml is laid over them
    sweeps: dict[str, Any] = {}
    published: list[Published] = []
    quoted: list[Quoted] = []
    claims: list[Claim] = []
    ablations: list[Ablation] = []
    records: list[BenchmarkRecord] = []

    def figure(
        self, dataset: str, protocol: str, subject: str, method: str, decoder: str, metric: str
    ) -> float | None:
        """The published fraction for exactly this case, if there is one."""
        for block in self.published:
            if (
                (block.dataset, block.protocol, block.decoder) == (dataset, protocol, decoder)
                and subject in block.subjects
                and metric in block.metrics
                and method in block.rows
            ):
                column = block.subjects.index(subject) * len(block.metrics)
                value = block.rows[method][column + block.metrics.index(metric)]
                return None if value is None else value / 100
        return None

    def mean_figure(
        self, dataset: str, protocol: str, method: str, decoder: str, metric: str
    ) -> float | None:
        """The figure for all subjects or, failing that, the mean of theirs."""
        subjects = dict.fromkeys(s for block in self.published for s in block.subjects)
        found = {s: self.figure(dataset, protocol, s, method, decoder, metric) for s in subjects}
        known = [value for value in found.values() if value is not None]
        return found.get("") or (sum(known) / len(known) if known else None)

    def effects(self, claim: Claim) -> dict[str, float]:
        """The claim's published effect by dataset: in points over the best rival, or a ratio."""
        if claim.is_ratio:
            return {"": claim.times} if claim.stated else {}
        found = {}
        for dataset, protocol in dict.fromkeys((b.dataset, b.protocol) for b in self.published):
            ours, *rivals = (
                self.mean_figure(dataset, protocol, side.method, side.decoder, claim.metric)
                for side in (claim.better, *claim.worse)
            )
            if ours is not None and (known := [rival for rival in rivals if rival is not None]):
                found[dataset] = 100 * (ours - max(known))
        return found

    def sources(self, dataset: str, protocol: str) -> list[str]:
        blocks = (b for b in self.published if (b.dataset, b.protocol) == (dataset, protocol))
        return list(dict.fromkeys(block.source for block in blocks))


@cache
def paper_of(study: str) -> Paper:
    path = PAPERS / f"{study}.yaml"
    return Paper.model_validate(read_yaml(path)) if path.is_file() else Paper()
