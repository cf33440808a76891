"""Decoding a long recording a block at a time."""

from collections.abc import Iterator

import numpy as np

from pipeline.common import scratch
from pipeline.decoders.base import Context, Decoder, Evidence

SAMPLES_AT_ONCE = 2**21  # six hours at 100 Hz are decoded whole
MARGIN_SECONDS = 300  # on each side of a block. A path has forgotten its start by then


def with_margins(samples: int, margin: int, step: int = 1) -> Iterator[tuple[slice, slice]]:
    """Each block with its margins, and the block's place within that. Both start at a step."""
    margin = -(-margin // step) * step
    size = max(margin, scratch.BLOCK // step * step)
    for start in range(0, samples, size):
        stop, first = min(samples, start + size), max(0, start - margin)
        yield slice(first, min(samples, stop + margin)), slice(start - first, stop - first)


def margin_for(decoder: Decoder, rate_hz: float, length: int, step: int) -> int:
    return 2 * length + max(decoder.reach(rate_hz, step), round(MARGIN_SECONDS * rate_hz))


def decoded(decoder: Decoder, evidence: Evidence, samples: int, context: Context) -> np.ndarray:
    if samples <= SAMPLES_AT_ONCE:
        return decoder.checked_labels(evidence, samples, context)
    labels, length = scratch.Spool(np.int16), evidence.length
    for wide, inner in with_margins(samples, margin_for(decoder, context.rate_hz, length, length)):
        rows = slice(*np.searchsorted(evidence.starts, [wide.start, wide.stop]))
        near = Evidence(evidence.starts[rows] - wide.start, length, evidence.probabilities[rows])
        labels.append(decoder.checked_labels(near, wide.stop - wide.start, context)[inner])
    return labels.array()


def pooled(evidence: Evidence, size: int) -> Evidence:
    """A dense model's evidence, as its mean over each `size` samples."""
    starts = np.arange(0, len(evidence.starts), size)
    sums = np.add.reduceat(evidence.probabilities, starts)
    return Evidence(starts, size, sums / sums.sum(1, keepdims=True))
