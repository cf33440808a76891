"""How sure and how right a method's labels were, on the people whom its folds held out."""

from collections import defaultdict

import numpy as np

from pipeline.datasets.base import UNLABELLED
from pipeline.decoders.base import Decoder
from pipeline.decoders.voting import probability_of
from pipeline.experiments.plan import Plan
from pipeline.experiments.scoring import evidence_streams
from pipeline.experiments.store import CellStore
from pipeline.inference.calibration import Outcomes
from pipeline.windows.data import WindowedData

MOST_SAMPLES = 200_000


def held_out_outcomes(
    plan: Plan, decoder: Decoder, data: WindowedData, store: CellStore
) -> list[Outcomes]:
    """Each subject's or repetition's outcomes, from the models that were not fitted on it."""
    tested = sum(int(np.diff(planned.cell.fold.test).sum()) for planned in plan.cells)
    units, step = defaultdict(list), -(-tested // MOST_SAMPLES)
    for planned in plan.cells:
        spans, context = store.evidence(planned.key)
        for unit, truth, evidence in evidence_streams(data, planned.cell.fold, spans):
            codes = decoder.decode(evidence, len(truth), context)
            if len(kept := np.flatnonzero(truth != UNLABELLED)[::step]):
                probability = probability_of(codes, evidence)
                units[unit].append(Outcomes(probability[kept], (codes == truth)[kept]))
    return [Outcomes.joined(parts) for parts in units.values()]
