"""An ensemble's evidence: the mean of its members' stored probabilities."""

from collections.abc import Iterable, Sequence

from pipeline.decoders.base import Context, Evidence
from pipeline.decoders.blocks import pooled
from pipeline.decoders.counting import counted_context
from pipeline.experiments.cell import Cell
from pipeline.training.ensemble import mean_evidence
from pipeline.windows.data import WindowedData
from pipeline.windows.spans import Spans, lengths


def averaged(members: Iterable[Sequence[Evidence]], spans: Spans, step: int) -> list[Evidence]:
    """Each member has evidence for each span. The mean has a row for every `step` samples."""
    by_span = zip(zip(*members, strict=True), lengths(spans).tolist(), strict=True)
    means = (mean_evidence(evidence, samples) for evidence, samples in by_span)
    return [pooled(mean, step) if step > 1 else mean for mean in means]


def dense_context(cell: Cell, data: WindowedData) -> Context:
    """What a decoder may know of the cell's training side, sample by sample."""
    allowed, description = cell.fit.allowed(data), data.manifest.description
    pieces = (allowed.data.labels[start:stop] for start, stop in allowed.train)
    return counted_context(pieces, len(description.classes), description.rate_hz, 1)
