"""The protocols, named for what they hold out."""

from pipeline.registry import Registry

PROTOCOLS = Registry(
    "protocol",
    {
        "unseen_subject": "pipeline.protocols.unseen:unseen_subject",
        "unseen_repetition": "pipeline.protocols.unseen:unseen_repetition",
        "fixed_split": "pipeline.protocols.fixed:fixed_split",
        "random_windows": "pipeline.protocols.random_windows:random_windows",
        "lone_windows": "pipeline.protocols.lone_windows:lone_windows",
    },
)
