"""A model that takes a set time, and no core."""

import time

import numpy as np

from pipeline.models.base import Estimator


class Sleeper(Estimator):
    seconds: float = 0

    def fit(self, inputs, labels, shape, seed):
        time.sleep(self.seconds)
        return {"shares": np.bincount(labels) / len(labels)}

    def probabilities(self, state, inputs):
        return np.tile(state["shares"], (len(inputs), 1))
