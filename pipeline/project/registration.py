"""A plan that was committed before its run: a params.yaml beside the evidence."""

from functools import partial
from pathlib import Path

from pipeline.common.files import digest
from pipeline.datasets.store import natural_order
from pipeline.decoders.catalog import decoder_settings
from pipeline.experiments.results import StudyResult, SweepResult
from pipeline.experiments.run import tuning_facts
from pipeline.project.experiments import describe
from pipeline.project.layout import Layout
from pipeline.project.params import Params
from pipeline.project.plan_migration import PlanParams, digested_methods, planned_study
from pipeline.project.results import own_claims
from pipeline.protocols.leaks import RANDOM_WINDOWS
from pipeline.results.rounds import Plans, Registration
from pipeline.results.tables import StudyTables
from pipeline.results.verdicts import claims_of
from pipeline.training.migration import migrated


def _deviation(plan: Params, result: StudyResult | SweepResult) -> str | None:
    """A study or sweep that the plan does not name needs only the plan's budget."""
    if isinstance(result, SweepResult):
        section, name, tested = "sweep", result.sweep, result.test
    else:
        section, name, tested = "study", result.study, result
    if tested.budget != plan.budget:
        return f"its budget is {tested.budget}, and the plan's is {plan.budget}"
    if name not in plan.names(section):
        return None
    if tested.dataset not in _datasets(plan, section, name):
        return f"the plan does not run {name} on {tested.dataset}"
    if isinstance(result, StudyResult):
        return _study_deviation(plan, result)
    trials = plan.sweep(name, tested.dataset).trials
    return None if trials in (None, len(result.trials)) else f"the plan gives it {trials} trials"


def _datasets(plan: Params, section: str, name: str) -> list[str]:
    return [dataset for dataset in plan.datasets if plan.runs(section, name, dataset)]


def _study_deviation(plan: Params, result: StudyResult) -> str | None:
    name, dataset = result.study, result.dataset
    study = planned_study(plan, name, dataset, result.description)
    if result.protocols != {protocol: s.model_dump() for protocol, s in study.protocols.items()}:
        return "its protocols or folds are not the plan's"
    by_method = {name: result.select(method=name) for name in StudyTables(result).methods}
    if unplanned := sorted(set(by_method) - set(study.methods)):
        return f"it has {unplanned[0]}, which the plan does not"
    for method, planned in ((method, study.methods[method]) for method in by_method):
        settings = [candidate.settings() for candidate in planned.candidates]
        if digest(settings) != digest(migrated(result.methods[method].candidates)):
            return f"the settings of {method} are not the plan's"
        # Under `choose`, earlier releases recorded no search.
        if (tuning := result.methods[method].tuning) and tuning != tuning_facts(planned):
            return f"the tuning of {method} is not the plan's"
        if {cell.seed for cell in by_method[method]} != set(planned.seeds or study.seeds):
            return f"the seeds of {method} are not the plan's"
        decoded = (cell for cell in by_method[method] if cell.protocol != RANDOM_WINDOWS)
        wanted = {d: decoder_settings(study.decoders[d]) for d in planned.decoders}
        if any({d: result.decoders[d].settings for d in c.counts} != wanted for c in decoded):
            return f"the decoders of {method} are not the plan's"
    return None


def registration(folder: Path, project: Params) -> Registration:
    """The plan in `folder` or, without one, only the project's own claims."""
    if not Layout(folder).params.is_file():
        return Registration(claims=own_claims(project))
    plan = PlanParams(Layout(folder))
    found = Registration(claims=own_claims(plan), deviation=partial(_deviation, plan))
    for name in plan.names("study"):
        claims = claims_of(name, found.claims)
        found.datasets.update({(name, claim.text): [] for claim in claims})
        for dataset in _datasets(plan, "study", name):
            study, description = plan.study(name, dataset), describe(plan, dataset)
            methods = digested_methods(study)
            shared = [study.protocols, study.splitting, study.decoders, study.seeds]
            window = plan.entry("window", study.window, dataset)
            found.runs[name, dataset] = digest([methods, shared, window])
            found.methods[name, dataset] = {
                method: digest([{method: keys}, shared, window]) for method, keys in methods.items()
            }
            for claim in claims:
                paired = any(rival.method in methods for rival in claim.worse)
                counts = claim.counts(dataset, bool(description and description.joined))
                if claim.better.method in methods and paired and counts:
                    found.datasets[name, claim.text].append(dataset)
    for name in plan.names("sweep"):
        for dataset in _datasets(plan, "sweep", name):
            entry = plan.entry("sweep", name, dataset) | {"datasets": None}
            if entry.get("concurrency") is None:  # the same plan as one that leaves it out
                entry.pop("concurrency", None)
            found.runs[f"sweep.{name}", dataset] = digest(entry)
    return found


def plans_in(folder: Path, project: Params) -> Plans:
    """The first round is the folder's own. Each folder in it that holds a plan is a later one."""
    later = sorted(folder.glob("*/params.yaml"), key=lambda plan: natural_order(plan.parent.name))
    return {
        each: registration(each, project) for each in (folder, *(plan.parent for plan in later))
    }
