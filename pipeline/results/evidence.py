"""Evidence: a result cut down to its counts for each person, small enough to commit."""

import json
import lzma
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from urllib.parse import quote

from pipeline.common.errors import HarError
from pipeline.common.files import atomic_file
from pipeline.datasets.base import Record
from pipeline.experiments.results import StudyResult, SweepResult
from pipeline.experiments.tuning.trials import Trial

FORMAT_VERSION = 1
FOLDER, SUFFIX = "evidence", ".json.xz"
MAX_BYTES = 2**29
# The other exhibits, like the timeline, hold samples or labels, which are not ours to publish.
EXHIBITS_KEPT = ("operations", "both_modalities")


class EvidenceFile(Record):
    machine: str = ""
    plan: str = ""  # a digest of the planned settings that it was checked against
    part: str = ""  # the one method that it holds, if its study was not run all at once
    study: StudyResult | None = None
    sweep: SweepResult | None = None

    @property
    def result(self) -> StudyResult:
        found = self.sweep.test if self.sweep else self.study
        assert found is not None
        return found

    @property
    def run(self) -> tuple[str, str]:
        """What was run, and on which dataset."""
        return f"sweep.{self.sweep.sweep}" if self.sweep else self.result.study, self.result.dataset

    @property
    def name(self) -> str:
        return ".".join([*self.run, quote(self.part, safe="")] if self.part else self.run)

    @property
    def methods(self) -> list[str]:
        return list(dict.fromkeys(cell.method for cell in self.result.cells))


def _unplaced(trials: tuple[Trial, ...]) -> tuple[Trial, ...]:
    return tuple(trial.model_copy(update={"node": ""}) for trial in trials)


def _lean(result: StudyResult) -> StudyResult:
    cells = tuple(
        cell.model_copy(
            update={"facts": cell.facts.model_copy(update={"node": ""}), "chosen_decoder": {}}
        )
        for cell in result.cells
    )
    exhibits = {name: result.exhibits[name] for name in EXHIBITS_KEPT if name in result.exhibits}
    searches = tuple(s.model_copy(update={"trials": _unplaced(s.trials)}) for s in result.searches)
    lean = {"cells": cells, "searches": searches, "timeline": None, "exhibits": exhibits}
    return result.model_copy(update=lean | {"people": {}})  # nor are facts about people ours


def evidence_of(result: StudyResult | SweepResult, machine: str) -> EvidenceFile:
    if isinstance(result, StudyResult):
        return EvidenceFile(machine=machine, study=_lean(result))
    lean = result.model_copy(
        update={"trials": _unplaced(result.trials), "test": _lean(result.test)}
    )
    return EvidenceFile(machine=machine, sweep=lean)


def _read(path: Path) -> EvidenceFile:
    try:
        with lzma.open(path) as stream:
            document = json.loads(stream.read(MAX_BYTES))
        if (version := int(document.pop("format_version"))) > FORMAT_VERSION:
            raise HarError(f"{path} has format version {version}. Upgrade har-pipeline.")
        evidence = EvidenceFile.model_validate(document)
        if evidence.study is None and evidence.sweep is None:
            raise ValueError("it holds no result")
    except (lzma.LZMAError, EOFError, ValueError, KeyError, TypeError, AttributeError) as error:
        reason = str(error).splitlines()[0]
        raise HarError(f"{path} is damaged ({reason}). Restore it, or delete it.") from None
    return evidence


def read_evidence(folder: Path) -> Iterator[EvidenceFile]:
    return map(_read, sorted(folder.glob(f"*{SUFFIX}")))


def write_evidence(folder: Path, evidence: EvidenceFile) -> None:
    """A file with the same counts is left alone, so it keeps its first machine and commit."""
    path = folder / f"{evidence.name}{SUFFIX}"
    if path.is_file():
        kept = _read(path)
        labels: Any = {"machine": True, "study": {"commit"}, "sweep": {"test": {"commit"}}}
        old, new = (e.model_dump(mode="json", exclude=labels) for e in (kept, evidence))
        if old == new and (kept.machine or not evidence.machine):
            return
    document = {"format_version": FORMAT_VERSION, **evidence.model_dump(mode="json")}
    with atomic_file(path) as scratch:
        scratch.write_bytes(lzma.compress(json.dumps(document, separators=(",", ":")).encode()))
