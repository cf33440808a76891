"""One device and one precision for all the networks of a run, so that they compare like for like.

Both are part of a fit's key. Asking a cluster for them may have to wait for a node, so it is
asked only where there is a network.
"""

from collections.abc import Callable
from dataclasses import replace

from pipeline.experiments.keys import lineage
from pipeline.experiments.study import Study
from pipeline.experiments.sweeps.sweep import Sweep
from pipeline.training.hardware import Hardware
from pipeline.training.method import Method

GetHardware = Callable[[], Hardware]


def has_network(*methods: Method) -> bool:
    return any(
        member.model.has_network for method in methods for member in lineage(method).values()
    )


def method_on(method: Method, hardware: GetHardware) -> Method:
    return replace(method, hardware=hardware()) if has_network(method) else method


def study_on(study: Study, hardware: GetHardware) -> Study:
    methods = {
        name: replace(method, candidates=tuple(method_on(c, hardware) for c in method.candidates))
        for name, method in study.methods.items()
    }
    return replace(study, methods=methods)


def sweep_on(sweep: Sweep, hardware: GetHardware) -> Sweep:
    return replace(sweep, hardware=hardware()) if has_network(*sweep.corners()) else sweep
