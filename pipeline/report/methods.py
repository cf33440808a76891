"""A paragraph that says how the run was done, for the methods section of a paper."""

from collections.abc import Iterator
from importlib import metadata

import pipeline
from pipeline.experiments.results import StudyResult, grouped
from pipeline.experiments.sweeps.results import SweepResult
from pipeline.report.document import counted
from pipeline.report.names import SPLITS
from pipeline.results import effects

LIBRARIES = {"PyTorch": "torch", "scikit-learn": "scikit-learn", "NumPy": "numpy"}
SEARCHING = {"Ray Tune": "ray", "Optuna": "optuna"}


def _listed(names: Iterator[str] | list[str]) -> str:
    *others, last = dict.fromkeys(names)
    return f"{', '.join(others)} and {last}" if others else last


def _data(result: StudyResult) -> str:
    description = result.description
    facts = f"{counted(len(description.channels), 'channel')} at {description.rate_hz:g} Hz"
    parts = [f"{facts}, {len(description.classes)} classes", *result.caveats, description.source]
    return f"{description.title} ({'; '.join(filter(None, parts))})"


def _splits(studies: list[StudyResult]) -> Iterator[str]:
    """A sentence for each split, with the studies that it was the same for."""
    uses: dict[tuple[str, int, int], list[StudyResult]] = {}
    for result in studies:
        for (protocol,), cells in grouped(result.cells, "protocol").items():
            folds, seeds = len({cell.fold for cell in cells}), len({cell.seed for cell in cells})
            uses.setdefault((protocol, folds, seeds), []).append(result)
    for (protocol, folds, seeds), own in uses.items():
        by_dataset: dict[str, list[str]] = {}
        for result in own:
            by_dataset.setdefault(result.dataset, []).append(result.study)
        where = "; ".join(f"{_listed(names)} on {data}" for data, names in by_dataset.items())
        meaning = f", which {SPLITS[protocol]}," if protocol in SPLITS else ""
        yield (
            f"The split {protocol}{meaning} was run for {counted(folds, 'fold')} and "
            f"{counted(seeds, 'seed')} ({where})."
        )


def methods_paragraph(studies: list[StudyResult], sweeps: list[SweepResult]) -> str:
    results = [*studies, *(sweep.test for sweep in sweeps)]
    facts = [cell.facts for result in results for cell in result.cells]
    lengths = sorted({f.settings["window"]["length"] for f in facts if "window" in f.settings})
    sources = {facts.citation for result in results for facts in result.methods.values()}
    cited = sorted(source for source in sources if source not in ("", "har-pipeline"))
    sentences = [
        f"We used {_listed(map(_data, results))}.",
        *_splits(results),
        *([f"Windows held {_listed(map(str, lengths))} samples."] if lengths else []),
        "Scalers, pretraining and decoders were fitted on the training side of each split.",
        "We report macro F over the pooled predictions of the folds, averaged over seeds, with "
        f"{effects.CONFIDENCE:.0%} jackknife intervals over people.",
        "Differences are paired by person.",
    ]
    if sweeps:
        trials = _listed([f"{len(sweep.trials)} for {sweep.sweep}" for sweep in sweeps])
        sentences.append(f"Settings were searched on validation data (trials: {trials}).")
    libraries = (LIBRARIES | SEARCHING if sweeps else LIBRARIES).items()
    versions = [f"{title} {metadata.version(name)}" for title, name in libraries]
    sentences.append(
        f"Everything ran in har-pipeline {pipeline.__version__} at its "
        f"{_listed([result.budget for result in results])} budget, with {_listed(versions)}, on "
        f"{_listed([f'{f.device.upper()} in {f.precision}' for f in facts])}."
    )
    if cited:
        sentences.append(f"The models follow {'; '.join(cited)}.")
    return " ".join(sentences)
