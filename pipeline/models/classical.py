"""Baselines from scikit-learn."""

import warnings
from typing import Any, Literal

import numpy as np
from pydantic import PositiveFloat, PositiveInt

from pipeline.models.base import Estimator, Shape, softmax


class Classifier(Estimator):
    """Any scikit-learn classifier, on flattened windows."""

    def classifier(self, seed: int) -> Any:
        raise NotImplementedError

    def fit(self, inputs: np.ndarray, labels: np.ndarray, shape: Shape, seed: int) -> Any:
        from sklearn.exceptions import ConvergenceWarning

        # Iterations are capped as epochs are; validation scores show whether they sufficed.
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            return self.classifier(seed).fit(inputs.reshape(len(inputs), -1), labels)


class Svm(Classifier):
    citation = "Cortes and Vapnik 1995"

    kernel: Literal["rbf", "linear"] = "rbf"  # `linear` is one against the rest
    c: PositiveFloat = 1.0
    gamma: PositiveFloat | Literal["scale"] = "scale"

    def classifier(self, seed: int) -> Any:
        from sklearn.svm import SVC, LinearSVC

        if self.kernel == "linear":
            return LinearSVC(C=self.c, random_state=seed)
        return SVC(C=self.c, gamma=self.gamma)

    def probabilities(self, state: Any, inputs: np.ndarray) -> np.ndarray:
        """A softmax of the margins: it ranks the classes, and is not calibrated."""
        margins = state.decision_function(inputs.reshape(len(inputs), -1))
        return softmax(margins if margins.ndim == 2 else np.stack([-margins, margins], axis=1))


class Tree(Classifier):
    citation = "Breiman et al. 1984, in place of C4.5"

    min_leaf: PositiveInt = 2

    def classifier(self, seed: int) -> Any:
        from sklearn.tree import DecisionTreeClassifier

        return DecisionTreeClassifier(
            criterion="entropy", min_samples_leaf=self.min_leaf, random_state=seed
        )


class Logistic(Classifier):
    citation = "Cox 1958"

    c: PositiveFloat = 1.0

    def classifier(self, seed: int) -> Any:
        from sklearn.linear_model import LogisticRegression

        return LogisticRegression(C=self.c, max_iter=200)


class Ensemble(Classifier):
    """The mean probabilities of a tree, a logistic regression and a perceptron."""

    citation = "Catal et al. 2015"

    hidden: PositiveInt = 64
    epochs: PositiveInt = 60

    def classifier(self, seed: int) -> Any:
        from sklearn.ensemble import VotingClassifier
        from sklearn.neural_network import MLPClassifier

        members = {
            "tree": Tree().classifier(seed),
            "logistic": Logistic().classifier(seed),
            "mlp": MLPClassifier((self.hidden,), max_iter=self.epochs, random_state=seed),
        }
        return VotingClassifier(list(members.items()), voting="soft")


class Forest(Classifier):
    citation = "Geurts, Ernst and Wehenkel 2006"

    trees: PositiveInt = 100

    def classifier(self, seed: int) -> Any:
        from sklearn.ensemble import ExtraTreesClassifier

        return ExtraTreesClassifier(self.trees, random_state=seed)
