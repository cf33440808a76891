import pytest

from tests.support import generated


@pytest.fixture(scope="package")
def data():
    return generated.as_data(list(generated.recordings(noise=1)))
