"""How much each protocol lets the test side leak into training."""

from collections.abc import Iterable

RANDOM_WINDOWS = "random_windows"
OWN_SPLIT, LEAKY_SPLIT = "own_split", "own_split_leaky"  # the second, if it shares a person
# From the least leaky to the most. Every other protocol keeps people apart.
LEAKS = {
    "fixed_split": "may share people",
    "unseen_repetition": "leaky: shares people",
    LEAKY_SPLIT: "leaky: shares people",
    RANDOM_WINDOWS: "leaky: shares people and samples",
}
PRETRAINED_ON = "leaky: pretrained on this data"  # of a method, under any protocol
SHARE_SAMPLES = (LEAKY_SPLIT, RANDOM_WINDOWS)  # or may, so no claim is judged under them


def least_leaky(protocols: Iterable[str]) -> list[str]:
    """Each once, the most honest first. Equally honest ones keep their order."""
    ranks = {protocol: rank for rank, protocol in enumerate(LEAKS, 1)}
    return sorted(dict.fromkeys(protocols), key=lambda protocol: ranks.get(protocol, 0))
