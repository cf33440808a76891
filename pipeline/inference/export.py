"""A model as ONNX, from raw windows to probabilities."""

import json
import logging
import warnings
from pathlib import Path
from unittest.mock import patch

import torch
from torch import nn
from torch.fx import config as fx_config

from pipeline.common.errors import HarError
from pipeline.common.files import atomic_file
from pipeline.decoders.catalog import decoder_settings
from pipeline.inference.labeller import Labeller
from pipeline.training.ensemble import EnsemblePredictor


class _Whole(nn.Module):
    def __init__(self, frontend: nn.Module, core: nn.Module, wearer: nn.Module | None) -> None:
        super().__init__()
        self.general, self.wearer = nn.Sequential(frontend, core, nn.Softmax(-1)), wearer

    def forward(self, windows: torch.Tensor) -> torch.Tensor:
        probabilities = self.general(windows)
        return self.wearer(windows, probabilities) if self.wearer else probabilities


def export_onnx(labeller: Labeller, path: Path) -> None:
    """Features and scaling are in the graph. How to cut and decode windows is in its metadata."""
    import onnx
    from onnxscript import optimizer

    predictor, description = labeller.predictor, labeller.description
    if isinstance(predictor, EnsemblePredictor):
        raise HarError(
            "An ensemble does not export to ONNX, as each member cuts its own windows. Export the "
            "tuned method instead, or use the ensemble through `har predict` or MLflow."
        )
    if not isinstance(predictor.core, nn.Module):
        raise HarError(
            f"{predictor.method.model_name} is not a network, and only networks, blend and its "
            "members export to ONNX. Use it through `har predict` or MLflow."
        )
    if predictor.method.own_features:
        raise HarError(f"{predictor.method.features} is Python, which ONNX cannot hold.")
    module = _Whole(predictor.frontend, predictor.core, predictor.wearer).eval()
    windowing = predictor.windowing
    example = torch.zeros(2, windowing.length, len(description.channels))
    for name in ("torch.onnx", "onnxscript", "onnx_ir"):
        logging.getLogger(name).setLevel(logging.ERROR)
    # Stack traces take a second to collect. Older versions of torch lack the setting.
    untraced = patch.object(fx_config, "do_not_emit_stack_traces", True, create=True)
    try:
        with warnings.catch_warnings(action="ignore"), untraced:
            program = torch.onnx.export(
                module,
                (example,),
                input_names=["windows"],
                output_names=["probabilities"],
                dynamic_shapes=({0: "batch"},),
                optimize=False,  # its patterns take seconds to match, and runtimes apply their own
                verbose=False,
            )
        assert program is not None
        # The exporter may write a graph whose types no runtime accepts.
        onnx.checker.check_model(program.model_proto, full_check=True)
    except (
        torch.onnx.OnnxExporterError,
        onnx.checker.ValidationError,
        onnx.shape_inference.InferenceError,
    ) as error:
        cause = str(error.__cause__ or error).strip().partition("\n")[0]
        raise HarError(
            f"{predictor.method.model_name} does something that ONNX cannot hold ({cause}). "
            "Use it through `har predict` or MLflow."
        ) from error
    optimizer.fold_constants(program.model)
    optimizer.remove_unused_nodes(program.model)
    for node in program.model.graph.all_nodes():
        node.metadata_props.clear()  # stack traces, which name this machine's folders
    facts = {
        "channels": [channel.name for channel in description.channels],
        "units": [channel.unit for channel in description.channels],
        "classes": description.classes,
        "rate_hz": description.rate_hz,
        "gravity_removed_hz": description.gravity_removed_hz,
        "length": windowing.length,
        "step": windowing.step,
        "dense": predictor.method.dense,
        "decoder": decoder_settings(labeller.decoder),
        "calibration": labeller.calibration and labeller.calibration.model_dump(),
        **{name: array.tolist() for name, array in labeller.context.arrays().items()},
    }
    program.model.metadata_props.update({key: json.dumps(value) for key, value in facts.items()})
    with atomic_file(path) as scratch:
        scratch.write_bytes(program.model_proto.SerializeToString())
