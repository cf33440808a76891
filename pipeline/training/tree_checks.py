"""Checking the trees in an estimator that was read from a file.

scikit-learn follows their indices with no bounds checks, so a wrong one can crash the process.
"""

import gc
from collections.abc import Iterator
from types import FunctionType, ModuleType
from typing import Any

import numpy as np
from sklearn.ensemble._gb import BaseGradientBoosting
from sklearn.ensemble._hist_gradient_boosting.gradient_boosting import BaseHistGradientBoosting
from sklearn.neighbors import BallTree, KDTree
from sklearn.tree import BaseDecisionTree
from sklearn.tree._tree import Tree


def _contents(root: Any) -> Iterator[Any]:
    """Every object that `root` holds, at any depth."""
    waiting, seen = [root], {}
    while waiting:
        item = waiting.pop()
        if id(item) in seen or isinstance(item, type | ModuleType | FunctionType):
            continue
        seen[id(item)] = item
        yield item
        if isinstance(item, np.ndarray):
            waiting += list(item.flat) if item.dtype == object else []
        else:
            waiting += gc.get_referents(item)


def _within(indices: np.ndarray, start: Any, stop: int) -> bool:
    return bool(((indices >= start) & (indices < stop)).all())


def _leads_to_leaves(is_split: np.ndarray, *children: np.ndarray) -> bool:
    """Each child lies after its parent, so every path ends."""
    parents, count = np.flatnonzero(is_split), len(is_split)
    return count > 0 and all(_within(side[parents], parents + 1, count) for side in children)


def _is_sound_tree(tree: Any, features: int) -> bool:
    if not 0 < tree.node_count <= tree.capacity:  # before its arrays, which have that length
        return False
    is_split = tree.children_left != -1
    return _leads_to_leaves(is_split, tree.children_left, tree.children_right) and _within(
        tree.feature[is_split], 0, features
    )


def _is_sound_predictor(predictor: Any, features: int) -> bool:
    nodes = predictor.nodes
    splits = nodes[is_split := nodes["is_leaf"] == 0]
    bitsets = splits["bitset_idx"][splits["is_categorical"] != 0]
    return (
        _leads_to_leaves(is_split, nodes["left"], nodes["right"])
        and _within(splits["feature_idx"], 0, features)
        and _within(bitsets, 0, len(predictor.raw_left_cat_bitsets))
    )


def _is_sound_index(index: Any) -> bool:
    """Check a ball tree or k-d tree. Node n has the children 2n + 1 and 2n + 2."""
    points, order, nodes, bounds = index.get_arrays()
    return (
        len(nodes) > 0
        and bounds.shape[1:] == (len(nodes), points.shape[1])
        and _within(order, 0, len(points))
        and _within(nodes["idx_start"], 0, len(order) + 1)
        and _within(nodes["idx_end"], 0, len(order) + 1)
        and _within(2 * np.flatnonzero(nodes["is_leaf"] == 0) + 2, 0, len(nodes))
    )


def _is_sound(item: Any) -> bool:
    """A tree is held to the width of input that the estimator which runs it lets through."""
    if isinstance(item, Tree):
        return _is_sound_tree(item, item.n_features)
    if isinstance(item, BaseDecisionTree) and hasattr(item, "tree_"):
        return item.tree_.n_features == item.n_features_in_
    if isinstance(item, BaseGradientBoosting) and hasattr(item, "estimators_"):
        return all(tree.tree_.n_features == item.n_features_in_ for tree in item.estimators_.flat)
    if isinstance(item, BaseHistGradientBoosting) and hasattr(item, "_predictors"):
        predictors = (predictor for step in item._predictors for predictor in step)
        return all(_is_sound_predictor(predictor, item.n_features_in_) for predictor in predictors)
    return _is_sound_index(item) if isinstance(item, BallTree | KDTree) else True


def has_sound_trees(estimator: Any) -> bool:
    try:
        return all(map(_is_sound, _contents(estimator)))
    except (AttributeError, LookupError, TypeError, ValueError):  # a part is missing or misshapen
        return False
