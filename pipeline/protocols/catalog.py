"""The protocols, named for what they hold out."""

from pipeline.common.registry import Registry
from pipeline.protocols.leaks import LEAKY_SPLIT, OWN_SPLIT

NEW_WEARER = "new_wearer"
PROTOCOLS = Registry(
    "protocol",
    {
        "unseen_subject": "pipeline.protocols.unseen:unseen_subject",
        "unseen_repetition": "pipeline.protocols.unseen:unseen_repetition",
        "unseen_dataset": "pipeline.protocols.unseen:unseen_dataset",
        # Its people are those of unseen_subject. What they label is drawn anew for each seed.
        NEW_WEARER: "pipeline.protocols.unseen:unseen_subject",
        "fixed_split": "pipeline.protocols.fixed:fixed_split",
        "random_windows": "pipeline.protocols.random_windows:random_windows",
        "lone_windows": "pipeline.protocols.lone_windows:lone_windows",
        OWN_SPLIT: "pipeline.protocols.own:own_split",
        LEAKY_SPLIT: "pipeline.protocols.own:own_split",
    },
)
