"""Baselines from scikit-learn."""

import warnings
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, PositiveFloat, PositiveInt

from pipeline.datasets.base import Description
from pipeline.models import ranges
from pipeline.models.base import Estimator, Shape, optional

MaxFeatures = PositiveInt | Annotated[float, Field(gt=0, le=1)] | Literal["sqrt", "log2"] | None


class Classifier(Estimator):
    """A built-in scikit-learn classifier, on flattened windows."""

    def classifier(self, seed: int) -> Any:
        raise NotImplementedError

    def fit(self, inputs: np.ndarray, labels: np.ndarray, shape: Shape, seed: int) -> Any:
        from sklearn.exceptions import ConvergenceWarning

        # Iterations are capped as epochs are; validation scores show whether they sufficed.
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            return self.classifier(seed).fit(inputs.reshape(len(inputs), -1), labels)


class Svm(Classifier):
    """A support vector machine."""

    citation = "Cortes and Vapnik 1995"

    kernel: Literal["rbf", "linear"] = "rbf"
    """With linear, each class is set against the rest."""
    c: PositiveFloat = 1.0
    """The cost of a training error: more fits the data more closely."""
    gamma: PositiveFloat | Literal["scale"] = "scale"
    """The rbf kernel's inverse width; scale sets it by the features' variance."""

    def space(self, data: Description) -> dict[str, Any]:
        least, most = (0.5, 30) if self.kernel == "rbf" else (0.05, 2)
        return super().space(data) | {"c": ranges.logarithmic(least * self.c, most * self.c)}

    def classifier(self, seed: int) -> Any:
        from sklearn.svm import SVC, LinearSVC

        if self.kernel == "linear":
            return LinearSVC(C=self.c, random_state=seed)
        return SVC(C=self.c, gamma=self.gamma)


class Tree(Classifier):
    """One decision tree, split by entropy."""

    citation = "Breiman et al. 1984, in place of C4.5"

    min_leaf: PositiveInt = 2
    """The fewest windows in a leaf."""

    def space(self, data: Description) -> dict[str, Any]:
        return super().space(data) | {"min_leaf": ranges.logarithmic(2, 20)}

    def classifier(self, seed: int) -> Any:
        from sklearn.tree import DecisionTreeClassifier

        return DecisionTreeClassifier(
            criterion="entropy", min_samples_leaf=self.min_leaf, random_state=seed
        )


class Logistic(Classifier):
    """Logistic regression."""

    citation = "Cox 1958"

    c: PositiveFloat = 1.0
    """The inverse strength of the L2 penalty."""

    def space(self, data: Description) -> dict[str, Any]:
        return super().space(data) | {"c": ranges.logarithmic(0.03 * self.c, 10 * self.c)}

    def classifier(self, seed: int) -> Any:
        from sklearn.linear_model import LogisticRegression

        return LogisticRegression(C=self.c, max_iter=200)


class Ensemble(Classifier):
    """The mean probabilities of a tree, a logistic regression and a perceptron."""

    citation = "Catal et al. 2015"

    hidden: PositiveInt = 64
    """The perceptron's hidden units."""
    epochs: PositiveInt = 60
    """The most epochs that the perceptron trains for."""

    def space(self, data: Description) -> dict[str, Any]:
        return super().space(data) | {"hidden": ranges.around(self.hidden, 0.75, 2)}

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
    """Extremely randomised trees (scikit-learn's ExtraTreesClassifier), and not a random forest."""

    citation = "Geurts, Ernst and Wehenkel 2006"

    trees: PositiveInt = 100
    """The number of trees: scikit-learn's n_estimators."""
    criterion: Literal["gini", "entropy", "log_loss"] = optional("gini")
    """The measure of a split's quality."""
    max_depth: PositiveInt | None = optional(None)
    """The greatest depth of a tree; null for no limit."""
    min_samples_split: Annotated[int, Field(ge=2)] = optional(2)
    """The fewest windows in a node that is split."""
    min_samples_leaf: PositiveInt = optional(1)
    """The fewest windows in a leaf."""
    max_features: MaxFeatures = optional("sqrt")
    """The features tried at each split: a number, a share, sqrt, log2, or null for all."""
    max_leaf_nodes: Annotated[int, Field(ge=2)] | None = optional(None)
    """The most leaves in a tree; null for no limit."""
    bootstrap: bool = optional(False)
    """Whether each tree is fitted on a resample of the windows."""
    class_weight: Literal["balanced", "balanced_subsample"] | None = optional(None)
    """With balanced, each class weighs the same in total."""

    def space(self, data: Description) -> dict[str, Any]:
        return super().space(data) | {
            "min_samples_leaf": ranges.linear(1, 4),
            "criterion": ["gini", "entropy"],
            "class_weight": [None, "balanced"],
        }

    def classifier(self, seed: int) -> Any:
        from sklearn.ensemble import ExtraTreesClassifier

        settings = {key: getattr(self, key) for key in Forest.model_fields if key != "trees"}
        return ExtraTreesClassifier(self.trees, random_state=seed, **settings)
