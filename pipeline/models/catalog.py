"""The built-in models, and the built-in methods."""

from collections.abc import Mapping
from typing import Any

from pipeline.common.config import merged
from pipeline.common.registry import Registry

MODELS = Registry(
    "model",
    {
        "ha_cnn": "pipeline.models.ha_cnn:HaCnn",
        "yang_cnn": "pipeline.models.yang_cnn:YangCnn",
        "neighbours": "pipeline.models.neighbours:Neighbours",
        "dbn": "pipeline.models.dbn:Dbn",
        "dbn_neighbour": "pipeline.models.dbn:DbnNeighbour",
        "fcn": "pipeline.models.yao_fcn:Fcn",
        "block_cnn": "pipeline.models.yao_fcn:BlockCnn",
        "deep_conv_lstm": "pipeline.models.deep_conv_lstm:DeepConvLstm",
        "tiny_har": "pipeline.models.tiny_har:TinyHar",
        "dilated": "pipeline.models.dilated:Dilated",
        "scale_trees": "pipeline.models.scale_trees:ScaleTrees",
        "scale_perceptron": "pipeline.models.scale_perceptron:ScalePerceptron",
        "blend": "pipeline.models.blend:Blend",
        "mlp": "pipeline.models.mlp:Mlp",
        "hcrf": "pipeline.models.hcrf:Hcrf",
        "gmm_hmm": "pipeline.models.gmm_hmm:GmmHmm",
        "qda": "pipeline.models.qda:Qda",
        "freeze_index": "pipeline.models.freeze_index:FreezeIndex",
        "svm": "pipeline.models.classical:Svm",
        "tree": "pipeline.models.classical:Tree",
        "logistic": "pipeline.models.classical:Logistic",
        "ensemble": "pipeline.models.classical:Ensemble",
        "forest": "pipeline.models.classical:Forest",
        "sklearn": "pipeline.models.scikit_learn:ScikitLearn",
        "minirocket": "pipeline.models.time_series:MiniRocket",
        "quant": "pipeline.models.time_series:Quant",
        "chronos": "pipeline.models.time_series_encoders:Chronos",
        "tspulse": "pipeline.models.time_series_encoders:TsPulse",
    },
    base="pipeline.models.base:Model",
)
# Those that need no weights from elsewhere.
SELF_CONTAINED = [name for name in MODELS.paths if name not in ("chronos", "tspulse")]

# Whole methods, which bring their own window and decoder. One is named where a model would be.
METHODS: dict[str, dict[str, Any]] = {
    "recommended": {
        "model": "blend",
        "network": None,
        "scaling": "none",
        "window": {"length": "1s", "step": "0.25s"},
        "decoders": ["duration"],
    },
}


def built_in_method(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The method that `model` names, with the other settings laid over it. Empty for a model."""
    name = settings.get("model")
    if not (isinstance(name, str) and name in METHODS):
        return {}
    return merged(METHODS[name], {key: value for key, value in settings.items() if key != "model"})
