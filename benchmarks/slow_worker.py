"""A Ray worker that is slow to start, as where packages lie on a network's disk."""

import time

from pipeline.engines.embedded import set_up_worker

START_SECONDS = 15


def set_up() -> None:
    set_up_worker()
    time.sleep(START_SECONDS)
