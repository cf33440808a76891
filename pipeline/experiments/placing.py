"""One device and one precision for all the networks of a run, so that they compare like for like.

Both are part of a fit's key. Asking a cluster for them may have to wait for a node, so it is
asked only where there is a network.
"""

from collections.abc import Callable
from dataclasses import replace

from pipeline.experiments.study import Study, StudyMethod
from pipeline.training.hardware import Hardware
from pipeline.training.method import Method

GetHardware = Callable[[], Hardware]


def has_network(*methods: Method) -> bool:
    return any(m.model.has_network or has_network(*m.parents().values()) for m in methods)


def method_on(method: Method, hardware: GetHardware) -> Method:
    return replace(method, hardware=hardware()) if has_network(method) else method


def placed(method: StudyMethod, hardware: GetHardware) -> StudyMethod:
    if not has_network(*method.corners):
        return method
    searched = method.searched and method.searched._replace(
        tuning=replace(method.searched.tuning, hardware=hardware())
    )
    candidates = tuple(method_on(candidate, hardware) for candidate in method.candidates)
    return replace(method, candidates=candidates, searched=searched)


def study_on(study: Study, hardware: GetHardware) -> Study:
    return replace(
        study, methods={k: placed(method, hardware) for k, method in study.methods.items()}
    )
