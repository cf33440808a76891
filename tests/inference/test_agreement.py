"""Every way of using a model gives the study's labels, on a real recording."""

import json
import sys
import tracemalloc

import numpy as np
import onnxruntime
import pandas as pd
import pytest
import requests
from numpy.lib.stride_tricks import sliding_window_view

from pipeline import api
from pipeline.decoders.catalog import DECODERS
from pipeline.experiments.scoring import decoded_streams
from pipeline.inference.labeller import Labeller
from pipeline.models.base import Network
from pipeline.models.catalog import MODELS, SELF_CONTAINED
from pipeline.tracking.connection import PRIVATE, import_mlflow
from pipeline.tracking.pyfunc import write_model
from tests.support.project import BIN, free_port, wait_until
from tests.support.services import listening, running

FAMILIES = [name for name in SELF_CONTAINED if name != "freeze_index"]  # that needs two classes
NETWORKS = [name for name in FAMILIES if issubclass(MODELS.load(name), Network)]
AVERAGE = {"decoder": "average"}


@pytest.fixture
def case(watch, trained, name, tmp_path):
    """The model's folder, the recording, and the labels that the study gave it."""
    data, fold = watch
    store, description = trained(name), data.manifest.description
    write_model(tmp_path / "model", store.model(name), description, AVERAGE)
    decoder = DECODERS.load("average")()
    ((_, _, codes),) = decoded_streams(data, fold, *store.evidence(name), decoder)
    signal = data.signal[slice(*fold.test[0])]
    return (
        tmp_path / "model",
        pd.DataFrame(signal, columns=[c.name for c in description.channels]),
        codes,
    )


def assert_agree(codes, expected):
    """Rounding may tip a sample on which two classes tie."""
    assert len(codes) == len(expected)
    assert np.mean(np.asarray(codes) == expected) >= 0.998


def streamed(labeller, signal, sizes):
    stream, parts, fed = api.Stream(labeller), [], 0
    while fed < len(signal):
        chunk = signal[fed : fed + next(sizes)]
        parts.append(stream.feed(chunk))
        fed += len(chunk)
        assert sum(len(part.codes) for part in parts) == max(0, fed - stream.delay)
    parts.append(stream.finish())
    return np.concatenate([p.codes for p in parts]), np.concatenate([p.confidence for p in parts])


def random_sizes(most):
    rng = np.random.default_rng(most)
    while True:
        yield int(rng.integers(most + 1))


@pytest.mark.slow
@pytest.mark.parametrize("name", FAMILIES)
def test_predict_pyfunc_and_the_stream(case, tmp_path):
    folder, frame, expected = case
    model = api.load_model(folder)
    frame.iloc[:, ::-1].assign(time=np.arange(len(frame)) / 50).to_csv(
        tmp_path / "r.csv", index=False
    )
    prediction = api.predict(model, tmp_path / "r.csv")
    assert_agree(prediction.codes, expected)
    served = import_mlflow().pyfunc.load_model(str(folder)).predict(frame)
    assert_agree(served["label"].map(model.description.classes.index), expected)
    codes, confidence = streamed(model, frame.to_numpy(), random_sizes(200))
    assert_agree(codes, expected)
    assert_agree(np.isclose(confidence, prediction.confidence, atol=1e-3), np.ones(len(codes)))


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted({*NETWORKS, "blend"} - {"dilated"}))  # which blend holds
def test_onnx_runtime(case, tmp_path):
    folder, frame, expected = case
    api.export(api.load_model(folder), tmp_path / "model.onnx")
    session = onnxruntime.InferenceSession(tmp_path / "model.onnx")
    facts = {k: json.loads(v) for k, v in session.get_modelmeta().custom_metadata_map.items()}
    signal, length = frame[facts["channels"]].to_numpy(), facts["length"]
    starts = [*range(0, len(signal) - length, facts["step"]), len(signal) - length]
    windows = sliding_window_view(signal, length, axis=0)[starts].transpose(0, 2, 1)
    total = np.zeros((len(signal), len(facts["classes"])))
    for start, output in zip(starts, session.run(None, {"windows": windows})[0], strict=True):
        total[start : start + length] += output
    assert_agree(total.argmax(1), expected)
    assert sys.prefix.encode() not in (tmp_path / "model.onnx").read_bytes()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["blend", "forest"])  # a blend holds a network
def test_mlflow_models_serve(case, tmp_path):
    folder, frame, expected = case
    port = free_port()
    command = [
        BIN / "mlflow",
        "models",
        "serve",
        "-m",
        folder,
        "--env-manager=local",
        f"--port={port}",
    ]
    with (
        running(command, tmp_path / "log", PRIVATE | {"PATH": f"{BIN}:/usr/bin:/bin"}),
        requests.Session() as http,
    ):
        wait_until(lambda: listening(port))
        http.trust_env = False
        body = {"dataframe_split": frame.to_dict("split", index=False)}
        answer = http.post(f"http://127.0.0.1:{port}/invocations", json=body, timeout=60).json()
    classes = api.load_model(folder).description.classes
    assert_agree([classes.index(row["label"]) for row in answer["predictions"]], expected)


@pytest.mark.parametrize("decoder", DECODERS.paths)
@pytest.mark.parametrize("name", ["mlp", "fcn"])
@pytest.mark.parametrize(("samples", "most"), [(0, 1), (7, 3), (40, 1), (301, 2), (2500, 700)])
def test_any_chunks_under_any_decoder(watch, trained, name, decoder, samples, most):
    labeller = Labeller.load(trained(name).model(name), {"decoder": decoder})
    signal = watch[0].signal[-samples:][:samples]
    codes, _ = streamed(labeller, signal, random_sizes(most))
    assert codes.tolist() == labeller.label(signal).codes.tolist()


def test_a_stream_does_not_grow(watch, trained):
    stream, sizes = api.Stream(Labeller.load(trained("mlp").model("mlp"))), []
    tracemalloc.start()
    for _ in range(3):
        for _ in range(100):
            stream.feed(watch[0].signal[:200])
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert sizes[2] - sizes[1] < 20_000  # a hundred more chunks are 480,000 bytes
