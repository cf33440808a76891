"""A sweep: a study of one tuned method, and one more search, on everyone, for the winner."""

from dataclasses import replace

from pipeline.common.config import SettingError, parse
from pipeline.datasets.base import Description
from pipeline.experiments.definition import Settings, StudySettings
from pipeline.experiments.results import StudyResult, SweepResult
from pipeline.experiments.study import Study, parse_study
from pipeline.experiments.tuning.search import Search
from pipeline.experiments.tuning.settings import SweepSettings
from pipeline.experiments.tuning.trials import SearchResult
from pipeline.training.fitted_on import seen_by
from pipeline.training.parsing import ReadFile

DEFAULT, WINNER, ENSEMBLE = "default", "winner", "ensemble"  # its three methods
NAMES = {DEFAULT: DEFAULT, f"{DEFAULT}_tuned": WINNER, f"{DEFAULT}_ensemble": ENSEMBLE}
# Where a study's keys stand in a sweep, for messages.
KEYS = {
    f"methods.{DEFAULT}.tune.": "",
    f"methods.{DEFAULT}": "method",
    "protocols": "protocol",
    "decoders": "decoder",
}


def as_study(sweep: SweepSettings) -> StudySettings:
    written = {
        "window": sweep.window,
        "protocols": [sweep.protocol],
        "splitting": sweep.splitting,
        "decoders": ["nearest" if sweep.decoder == "none" else sweep.decoder],
        "metrics": sweep.metrics,
        "seeds": [sweep.seed],
        "methods": {DEFAULT: sweep.method | {"tune": sweep.tune or True}},
    }
    return parse(StudySettings, written)


def parse_sweep(
    name: str,
    sweep: SweepSettings,
    base: Settings,
    description: Description,
    read: ReadFile | None = None,
) -> Study:
    try:
        study = parse_study(name, as_study(sweep), base, description, read)
    except SettingError as error:
        key = next((old for old in KEYS if error.key.startswith(old)), "")
        raise SettingError(error.key.replace(key, KEYS.get(key, ""), 1), error.problem) from None
    return replace(study, methods={NAMES.get(k, k): method for k, method in study.methods.items()})


def sweep_result(test: StudyResult, search: Search, found: SearchResult) -> SweepResult:
    """`search` is the one on everyone. Before it has run, `found` is its outline."""
    tuning = search.tuning
    result = SweepResult(
        sweep=test.study,
        key=search.key,
        second_objective=tuning.settings.second_objective,
        space=tuning.space.written(),
        test=test,
    )
    if not found.trials:
        return result
    best = found.trial(found.winner)
    seen = seen_by(tuning.method(best.params), search.data)
    settings = tuning.method_settings(best.params) | {"decoder": best.decoder, "chosen_on": seen}
    chosen = {"trials": found.trials, "best": best.number, "best_settings": settings}
    return result.model_copy(update=chosen | {"importance": found.importance})
