"""A stream that may not wait for all that its model and decoder would look at."""

import numpy as np
import pytest

from pipeline import api
from pipeline.inference.labeller import Labeller
from pipeline.inference.streaming import Stream


def fed(stream, signal, most):
    rng, parts, done = np.random.default_rng(most), [], 0
    while done < len(signal):
        chunk = signal[done : done + rng.integers(most + 1)]
        parts.append(stream.feed(chunk).codes)
        done += len(chunk)
        assert sum(map(len, parts)) == max(0, done - stream.delay)
    return np.concatenate([*parts, stream.finish().codes])


@pytest.mark.parametrize("name", ["mlp", "fcn"])
@pytest.mark.parametrize(
    ("decoder", "seconds", "most"),
    [("duration", 2, 90), ("smooth", 0.5, 3), ("average", 0.3, 400), ("nearest", 0.01, 9)],
)
def test_a_label_is_that_of_the_recording_so_far(watch, trained, name, decoder, seconds, most):
    labeller = Labeller.load(trained(name).model(name), {"decoder": decoder})
    stream, change = Stream(labeller, max_delay=seconds), watch[0].recording_spans[3, 0]
    signal = watch[0].signal[change - 150 * stream.hop // 25 - 25 :][: 61 + 12 * stream.hop]
    assert seconds - 1 / 50 < stream.delay_seconds <= seconds
    last_looks = (np.arange(len(signal)) + 1 + stream.delay) // stream.hop * stream.hop
    so_far = {end: labeller.label(signal[:end]).codes for end in set(last_looks)}
    expected = [so_far[end][sample] for sample, end in enumerate(last_looks)]
    assert fed(stream, signal, most).tolist() == expected


def test_a_generous_delay_changes_nothing(trained):
    labeller = Labeller.load(trained("mlp").model("mlp"))
    stream = Stream(labeller, max_delay=60)
    assert (stream.delay, stream.hop) == (Stream(labeller).delay, 0)


@pytest.mark.parametrize("delay", [0, -2, float("nan"), "2s"])
def test_a_bad_delay_is_refused(trained, delay):
    with pytest.raises(api.HarError, match="max_delay: expected seconds"):
        Stream(Labeller.load(trained("mlp").model("mlp")), delay)
