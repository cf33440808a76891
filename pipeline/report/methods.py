"""A paragraph that says how the run was done, for the methods section of a paper."""

from collections.abc import Iterable, Iterator
from importlib import metadata

import pandas as pd

import pipeline
from pipeline.experiments.results import StudyResult
from pipeline.report.document import counted
from pipeline.report.names import SPLITS
from pipeline.results import effects
from pipeline.results.results import Results
from pipeline.results.tables import StudyTables
from pipeline.results.tuning import tuned_methods

LIBRARIES = {"PyTorch": "torch", "scikit-learn": "scikit-learn", "NumPy": "numpy"}
SEARCHING = {"Ray Tune": "ray", "Optuna": "optuna"}


def _listed(names: Iterable[str]) -> str:
    *others, last = dict.fromkeys(names)
    return f"{', '.join(others)} and {last}" if others else last


def _data(result: StudyResult) -> str:
    description = result.description
    facts = f"{counted(len(description.channels), 'channel')} at {description.rate_hz:g} Hz"
    parts = [f"{facts}, {len(description.classes)} classes", *result.caveats, description.source]
    return f"{description.title} ({'; '.join(filter(None, parts))})"


def _splits(runs: list[StudyTables]) -> Iterator[str]:
    """A sentence for each split, with the studies that it was the same for."""
    fits = pd.concat(run.fits.assign(study=run.study, dataset=run.dataset) for run in runs)
    sizes = fits.groupby(["study", "dataset", "protocol"], sort=False)[["fold", "seed"]].nunique()
    alike = sizes.reset_index().groupby(["protocol", "fold", "seed"], sort=False)
    for (protocol, folds, seeds), uses in alike:
        studies = uses.groupby("dataset", sort=False).study
        where = "; ".join(f"{_listed(names)} on {dataset}" for dataset, names in studies)
        meaning = f", which {SPLITS[protocol]}," if protocol in SPLITS else ""
        yield (
            f"The split {protocol}{meaning} was run for {counted(folds, 'fold')} and "
            f"{counted(seeds, 'seed')} ({where})."
        )


def methods_paragraph(found: Results) -> str:
    if not (runs := [run for run in (*found.runs, *found.sweep_runs) if run.methods]):
        return ""
    results = [run.stored for run in runs]
    facts = [cell.facts for result in results for cell in result.cells]
    untuned = (settings for run in runs for settings in run.fits.settings[~run.fits.tuned])
    lengths = sorted({settings["window"]["length"] for settings in untuned if "window" in settings})
    sources = {facts.citation for result in results for facts in result.methods.values()}
    cited = sorted(source for source in sources if source not in ("", "har-pipeline"))
    others = dict.fromkeys(
        f"for {result.dataset}, {_listed(settings['pretrain_on'])}"
        for result in results
        for settings in (cell.facts.settings for cell in result.cells)
        if "pretrain_on" in settings
    )
    sentences = [
        f"We used {_listed(map(_data, results))}.",
        *_splits(runs),
        *([f"Windows held {_listed(map(str, lengths))} samples."] if lengths else []),
        f"Scalers{'' if others else ', pretraining'} and decoders were fitted on the training side "
        "of each split.",
        *([f"So was pretraining, except on other data: {'; '.join(others)}."] if others else []),
        "We report macro F over the pooled predictions of the folds, averaged over seeds, with "
        f"{effects.CONFIDENCE:.0%} jackknife intervals over people.",
        "Differences are paired by person.",
    ]
    for run in runs:
        sides = run.leading().items()
        whole = [method for method, side in sides if run.tested_everyone(side)]
        if 0 < len(whole) < len(sides):
            sentences.append(
                f"In {run.study} on {run.dataset}, only {_listed(whole)} ran every fold."
            )
    budgets = [
        f"{method.tuned.budget} for {' in '.join(dict.fromkeys([method.title, run.study]))}"
        for run in runs
        for method in tuned_methods(run)
        if method.tuned and method.tuned.budget
    ]
    if budgets:
        sentences.append(
            f"Settings were searched without the data that tested them ({_listed(budgets)})."
        )
    libraries = (LIBRARIES | SEARCHING if any(r.searches for r in results) else LIBRARIES).items()
    versions = [f"{title} {metadata.version(name)}" for title, name in libraries]
    sentences.append(
        f"Everything ran in har-pipeline {pipeline.__version__} at its "
        f"{_listed([result.budget for result in results])} budget, with {_listed(versions)}, on "
        f"{_listed([f'{f.device.upper()} in {f.precision}' for f in facts])}."
    )
    if cited:
        sentences.append(f"The models follow {'; '.join(cited)}.")
    return " ".join(sentences)
