"""A protocol's folds. A report needs them too, so this must not import torch."""

from pipeline.common.config import parse
from pipeline.experiments.results import CellResult, StudyResult
from pipeline.protocols.base import Fold, Splitting, Unsuitable
from pipeline.protocols.catalog import NEW_WEARER, PROTOCOLS
from pipeline.protocols.lone_windows import as_lone_windows
from pipeline.protocols.new_wearer import with_wearers
from pipeline.windows.data import WindowedData
from pipeline.windows.windowing import Windowing


def split(data: WindowedData, protocol: str, splitting: Splitting, seed: int = 0) -> list[Fold]:
    """`seed` draws what a new wearer labels. `splitting.seed` deals people into folds."""
    if not len(data.starts):
        raise Unsuitable(f"no recording holds a window of {data.windowing.length} samples")
    folds = PROTOCOLS.load(protocol)(data, splitting)
    if splitting.lone:
        folds = [as_lone_windows(data, f, splitting) if f.sequential else f for f in folds]
    if protocol == NEW_WEARER:
        folds = [with_wearers(data, fold, splitting, seed) for fold in folds]
    return folds


def for_everyone(protocol: str, splitting: Splitting) -> Splitting:
    if protocol != "unseen_subject":
        return splitting
    return splitting.model_copy(update={"max_folds": None})


def fold_of(result: StudyResult, cell: CellResult, data: WindowedData) -> Fold | None:
    """The spans of a stored cell, dealt out again from what its result recorded."""
    facts = result.methods.get(cell.method)  # a tuned method has its default's folds
    settings = facts.candidates[0] if facts and facts.tuning else cell.facts.settings
    windowing = Windowing(**settings["window"])
    splitting = for_everyone(cell.protocol, parse(Splitting, result.protocols[cell.protocol]))
    folds = split(data.rewindowed(windowing), cell.protocol, splitting, cell.seed)
    return next((f for f in folds if (f.subject, f.name) == (cell.subject, cell.fold)), None)
