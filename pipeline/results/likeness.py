"""What keeps a comparison from being like for like. Each check gives the reason, or ""."""

from pipeline.common.config import in_samples
from pipeline.experiments.results import CellResult, StudyResult
from pipeline.results.leads import Side

POOLING_DECODERS = ("average", "vote")  # they combine all the windows that cover a sample
MOST_EXTRA_SAMPLES = 1.2  # times as many, which the rounding of steps can give


def _trained_a_network(cell: CellResult) -> bool:
    """The perceptron on frames, alone or in a blend, has weights but always fits on a CPU."""
    facts = cell.facts
    if "frames" in facts.settings or facts.settings.get("network", True) is None:
        return False
    return bool(facts.weights) or facts.device != "cpu" or facts.precision != "float32"


def mixed_hardware(ours: Side, theirs: Side) -> str:
    """Other models run on a CPU whatever the networks use. Two decoders share their fits."""
    cells = filter(_trained_a_network, (*ours.cells, *theirs.cells))
    used = sorted({f"{cell.facts.device} in {cell.facts.precision}" for cell in cells})
    mixed = len(used) > 1 and ours.cells != theirs.cells
    return f"fitted on {' and '.join(used)}" if mixed else ""


def one_smoothed(result: StudyResult, ours: Side, theirs: Side) -> str:
    """Pooling overlapping windows smooths their labels, and does not smooth a dense model's."""
    dense, sliding = (
        [s for s in (ours, theirs) if ("test_subsequence" in s.cells[0].facts.settings) == wanted]
        for wanted in (True, False)
    )
    if len(dense) != 1:
        return ""
    kinds = (result.decoders.get(side.decoder) for side in (*dense, *sliding))
    window = sliding[0].cells[0].facts.settings.get("window", {})
    pooled = all(kind and kind.settings["decoder"] in POOLING_DECODERS for kind in kinds)
    if pooled and window.get("step", 0) < window.get("length", 0):
        return f"{sliding[0].decoder} smooths only {sliding[0].cells[0].method}"
    return ""


def more_samples(result: StudyResult, first: str, second: str) -> str:
    """A step on longer subsequences trains a dense network on more samples."""
    lengths, samples = {}, {}
    for method in (first, second):
        facts = result.select(method=method)[0].facts
        if "subsequence" not in facts.settings:
            return ""
        lengths[method] = in_samples(facts.settings["subsequence"], result.description.rate_hz)
        batch = lengths[method] * facts.settings["training"]["batch_size"]
        samples[method] = batch * facts.curve[-1]["step"]
    less, more = sorted(samples, key=samples.__getitem__)
    if lengths[less] == lengths[more] or samples[more] <= MOST_EXTRA_SAMPLES * samples[less]:
        return ""
    return f"the {more} trained on {samples[more] / samples[less]:.1f} times as many samples"
