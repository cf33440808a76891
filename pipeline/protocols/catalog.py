"""The protocols, named for what they hold out."""

from pipeline.registry import Registry

PROTOCOLS = Registry(
    "protocol",
    {
        "unseen_subject": "pipeline.protocols.unseen:unseen_subject",
        "unseen_repetition": "pipeline.protocols.unseen:unseen_repetition",
    },
)
