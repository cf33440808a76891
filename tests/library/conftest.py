import numpy as np
import pytest

from pipeline import api
from tests.support import generated


@pytest.fixture(scope="package")
def data():
    parts = list(generated.recordings(noise=1))
    return api.dataset(
        [part.signal for part in parts],
        [np.array(part.classes)[part.labels] for part in parts],
        [part.subject for part in parts],
        rate_hz=generated.RATE,
        channels=[channel.name for channel in generated.CHANNELS],
    )
