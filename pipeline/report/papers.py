"""What each paper published, from `pipeline/papers/<study>.yaml`."""

from functools import cache
from pathlib import Path
from typing import Any

from pydantic import model_validator

from pipeline.config import Config
from pipeline.yaml_text import read_yaml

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


class Contender(Config):
    """Written as method/decoder."""

    method: str
    decoder: str

    @model_validator(mode="wrap")
    @classmethod
    def _from_text(cls, value: Any, handler: Any) -> Any:
        return handler(dict(zip(("method", "decoder"), value.split("/"), strict=True)))


class Claim(Config):
    text: str
    metric: str  # or `alignment`, or one of the ratios `weights` and `speed`
    better: Contender
    worse: list[Contender]
    times: float = 1  # the least ratio that is claimed
    stated: str = ""  # the published effect, where no table gives it


class Target(Config):
    protocol: str
    least: float  # in percent


class Paper(Config):
    title: str = ""
    metrics: list[str] = ["macro_f", "weighted_f", "accuracy"]
    main: list[str] = []  # the methods to draw, the paper's own first; left out, all
    misalignment: bool = False
    study: dict[str, Any] = {}  # these two are checked once params.yaml is laid over them
    sweeps: dict[str, Any] = {}
    published: list[Published] = []
    claims: list[Claim] = []
    targets: dict[str, Target] = {}  # by dataset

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

    def sources(self, dataset: str, protocol: str) -> list[str]:
        blocks = (b for b in self.published if (b.dataset, b.protocol) == (dataset, protocol))
        return list(dict.fromkeys(block.source for block in blocks))


@cache
def paper_of(study: str) -> Paper:
    path = PAPERS / f"{study}.yaml"
    return Paper.model_validate(read_yaml(path)) if path.is_file() else Paper()
