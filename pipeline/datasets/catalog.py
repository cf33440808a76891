"""The built-in datasets."""

from pipeline.registry import Registry

DATASETS = Registry(
    "dataset",
    {
        "watch": "pipeline.datasets.published.watch:Watch",
        "hand_gesture": "pipeline.datasets.published.hand_gesture:HandGesture",
    },
)
