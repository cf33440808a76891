"""The built-in models."""

from pipeline.registry import Registry

MODELS = Registry(
    "model",
    {
        "ha_cnn": "pipeline.models.ha_cnn:HaCnn",
        "yang_cnn": "pipeline.models.yang_cnn:YangCnn",
        "neighbours": "pipeline.models.neighbours:Neighbours",
    },
)
