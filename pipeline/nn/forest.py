"""Decision trees as plain arrays, to be saved and exported as a network's weights are."""

from collections.abc import Sequence
from itertools import chain, repeat
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

FULL_VOTE = 255  # a leaf's class shares are kept as bytes
ARRAYS = ("roots", "child", "feature", "threshold", "votes")
WALKS_AT_ONCE = 2**14  # few enough for their rows to stay in a CPU's cache
FIRST_LEVELS, LATER_LEVELS = 12, 4  # to descend before setting aside the walks that have ended


def _flattened(tree: Any, root: int) -> dict[str, np.ndarray]:
    """A scikit-learn tree, renumbered from `root` so that siblings are neighbours."""
    splits = tree.children_left >= 0
    order = np.append(0, np.stack([tree.children_left, tree.children_right], axis=1)[splits])
    places, leaf = root + np.argsort(order), ~splits[order]
    threshold = tree.threshold.astype(np.float32)
    # Rounded down, a threshold parts float32 values just as it did.
    threshold = np.where(threshold > tree.threshold, np.nextafter(threshold, -np.inf), threshold)
    return {
        "roots": np.array([root], np.int32),
        "child": places[np.where(leaf, order, tree.children_left[order])].astype(np.int32),
        "feature": np.where(leaf, 0, tree.feature[order]).astype(np.int32),
        "threshold": np.where(leaf, np.float32(np.inf), threshold[order]),
        "votes": (FULL_VOTE * tree.value[order[leaf], 0]).round().astype(np.uint8),
    }


class ArrayForest(nn.Module):
    """From (rows, features) to the mean class shares of the leaves that each row reaches."""

    roots: Tensor
    child: Tensor  # each node's first; the second follows it. A leaf is its own child.
    feature: Tensor
    threshold: Tensor  # above it, a row goes to the second child
    votes: Tensor  # (leaves, classes)
    vote_of: Tensor  # each leaf's row of `votes`

    def __init__(self, features: int, classes: int) -> None:
        super().__init__()
        self.features, self.classes, self.depth = features, classes, 0
        self._nodes, self._votes = np.empty(0, np.int64), torch.empty(0)  # for `quick_walk`
        for name in ARRAYS:
            self.register_buffer(name, torch.empty(0))
        self.register_buffer("vote_of", torch.empty(0), persistent=False)

    def load_trees(self, trees: Sequence[Any], seen: np.ndarray) -> None:
        """Take over fitted scikit-learn trees, whose classes are `seen`."""
        roots = np.cumsum([0, *(tree.tree_.node_count for tree in trees)])
        parts = [_flattened(tree.tree_, root) for tree, root in zip(trees, roots, strict=False)]
        arrays = {name: np.concatenate([part[name] for part in parts]) for name in ARRAYS}
        votes = np.zeros((len(arrays["votes"]), self.classes), np.uint8)
        votes[:, seen] = arrays["votes"]
        self._adopt(arrays | {"votes": votes})

    def _load_from_state_dict(self, state_dict: Any, prefix: str, *rest: Any) -> None:
        self._adopt({name: state_dict[prefix + name].cpu().numpy() for name in ARRAYS})

    def _adopt(self, arrays: dict[str, np.ndarray]) -> None:
        roots, child, feature, threshold, votes = (arrays[name] for name in ARRAYS)
        nodes, edges = np.arange(len(child)), np.append(roots, len(child))
        leaf, ends = child == nodes, edges[np.searchsorted(roots, nodes, side="right")]
        # A saved model may be anyone's, and a walk must end.
        if not (
            roots[0] == 0
            and np.diff(edges).min() > 0
            and (leaf | ((nodes < child) & (child < ends - 1))).all()
            and np.array_equal(leaf, threshold == np.inf)
            and 0 <= feature.min() <= feature.max() < self.features
            and votes.shape == (leaf.sum(), self.classes)
        ):
            raise ValueError("its trees are not well formed")
        for name, array in (arrays | {"vote_of": np.cumsum(leaf, dtype=np.int32) - 1}).items():
            setattr(self, name, torch.from_numpy(array).to(self.roots.device))
        level, self.depth = roots, 0
        while len(level := child[level[~leaf[level]]]):
            level, self.depth = np.unique([level, level + 1]), self.depth + 1
        # A node as one number, so that a step costs one read. Too large a forest has no such form.
        links = (child - nodes) << self.features.bit_length() | feature
        packed = links << 32 | threshold.astype(np.float32).view(np.uint32)
        self._nodes = packed if links.max() < 2**31 else packed[:0]
        self._votes = torch.from_numpy(votes).float()

    def walk(self, rows: Tensor) -> Tensor:
        """The sum of votes, by operations that any device and ONNX have."""
        nodes = self.roots.expand(rows.shape[0], -1).long()
        feature, child = self.feature.long(), self.child.long()
        for _ in range(self.depth):
            nodes = child[nodes] + (rows.gather(1, feature[nodes]) > self.threshold[nodes]).long()
        return self.votes[self.vote_of[nodes].long()].float().sum(1)

    def quick_walk(self, rows: Tensor) -> Tensor:
        """The same sum on a CPU, where most walks end well above the deepest leaf."""
        pieces = rows.split(max(1, WALKS_AT_ONCE // len(self.roots)))
        leaves = self.vote_of.numpy().take(np.vstack([self._leaves(piece).T for piece in pieces]))
        return functional.embedding_bag(torch.from_numpy(leaves), self._votes, mode="sum")

    def _leaves(self, rows: Tensor) -> np.ndarray:
        """As (trees, rows)."""
        values, roots = rows.numpy().ravel(), self.roots.numpy()
        places, bits = np.repeat(roots.astype(np.intp), len(rows)), self.features.bit_length()
        starts = np.tile(np.arange(len(rows)) * self.features, len(roots))
        leaves, walks = np.empty(len(places), np.intp), np.arange(len(places))
        levels = chain([FIRST_LEVELS], repeat(LATER_LEVELS))
        while len(walks):
            for _ in range(next(levels)):
                # No index wraps, but that mode is the quickest.
                nodes = self._nodes.take(places, mode="wrap")
                thresholds, links = nodes.astype(np.uint32).view(np.float32), nodes >> 32
                asked = values.take(starts + (links & (2**bits - 1)), mode="wrap")
                places += links >> bits
                places += asked > thresholds
            leaves[walks] = places
            going = np.flatnonzero(thresholds != np.inf)
            walks, places, starts = walks.take(going), places.take(going), starts.take(going)
        return leaves.reshape(len(roots), len(rows))

    def forward(self, rows: Tensor) -> Tensor:
        portable = torch.compiler.is_exporting() or not rows.is_cpu or not len(self._nodes)
        return (self.walk if portable else self.quick_walk)(rows) / (FULL_VOTE * len(self.roots))
