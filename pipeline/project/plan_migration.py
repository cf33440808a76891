"""Committed plans are stored data: one in earlier keys still opens, and keeps its digests."""

import re

from pipeline.common.config import merged, parse, under
from pipeline.datasets.base import Description
from pipeline.experiments.definition import ADAPTED, SEARCHED, Settings, StudySettings, written_out
from pipeline.experiments.study import Study, parse_study
from pipeline.experiments.tuning.settings import REMOVED_KEYS, SweepSettings
from pipeline.project.params import Params
from pipeline.training.migration import LABEL_SHARE, migrated

FEW_LABELS = re.compile(r"few_label_share_([\d.]+)_pretraining_\w+")  # in alsheikh2016.yaml


class PlanParams(Params):
    def sweep(self, name: str, dataset: str) -> SweepSettings:
        entry = self._switched_on("sweep", name, dataset)
        with under("sweep", name):
            return parse(SweepSettings, {k: v for k, v in entry.items() if k not in REMOVED_KEYS})


def planned_study(plan: Params, name: str, dataset: str, description: Description) -> Study:
    """A plan's study in today's keys. Methods are named first, as a grid's names hold its keys."""
    written = plan.study(name, dataset)
    with under("study", name):
        methods = {
            method: migrated(keys) if SEARCHED in keys else migrated(keys) | {"tune": None}
            for _, method, keys in written_out(written)
            if ADAPTED not in keys
        }
        applied: Settings = {"defaults": {}, "conditions": {}, "claims": [], "only": None}
        applied["test_everyone"] = [method for method in written.test_everyone if method in methods]
        flat = written.model_copy(update={"methods": methods, **applied})
        base = plan.method_base(written.window, dataset)
        return parse_study(name, flat, base, description, plan.read_file)


def digested_methods(study: StudySettings) -> dict[str, Settings]:
    """Each method's settings, spelt as they were when evidence first recorded their digests."""
    methods = {}
    for key, name, settings in written_out(study):
        if key != "few" and (found := FEW_LABELS.fullmatch(name)):
            settings = merged(settings, {"training": {LABEL_SHARE: float(found[1])}})
            settings.pop("condition", None)
        methods[name] = settings
    return methods
