"""Whether bfloat16 moves macro F on real data by more than seeds do."""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.runs import SHIPPED
from benchmarks.timing import Result
from pipeline.common.yaml_text import as_yaml
from pipeline.experiments.cell import Cell
from pipeline.project.data import windowed
from pipeline.project.experiments import load_study
from pipeline.project.layout import Layout
from pipeline.project.params import Params
from pipeline.protocols.base import Splitting
from pipeline.protocols.unseen import unseen_subject
from tests.support import running

NETWORKS = {"yang2015": "cnn", "ha2016": "cnn_pff", "alsheikh2016": "dbn", "yao2017": "fcn"}


def _scores(params: Params, study: str, name: str) -> np.ndarray:
    """Validation macro F by precision and seed."""
    data = windowed(params, "watch", params.study(study, "watch").window)
    fold = unseen_subject(data, Splitting(validation_share=0.3))[0]
    (method,) = (
        load_study(params, study, "watch", data.manifest.description).methods[name].candidates
    )
    methods = [
        replace(method, training=method.training.model_copy(update={"precision": precision}))
        for precision in ("float32", "bfloat16")
    ]
    fits = [[running.fitted(Cell(m, fold, seed), data) for seed in range(3)] for m in methods]
    return 100 * np.array([[fitted.validation_macro_f for fitted in row] for row in fits])


def precision_effect() -> Result:
    """The largest shift of a network's mean score, over its range across float32 seeds."""
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "params.yaml").write_text(as_yaml(SHIPPED))
        params = Params(Layout(Path(scratch)))
        scores = {name: _scores(params, study, name) for study, name in NETWORKS.items()}
    effects = {name: (np.diff(s.mean(1)).item(), np.ptp(s[0])) for name, s in scores.items()}
    note = "; ".join(
        f"{name} {shift:+.2f}, seeds {seeds:.2f}" for name, (shift, seeds) in effects.items()
    )
    return Result(max(abs(shift) / seeds for shift, seeds in effects.values()), note)
