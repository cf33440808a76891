import csv
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.signal import resample_poly

from pipeline import api
from pipeline.inference.files import predict_each
from pipeline.inference.outputs import write_labels, write_segments
from pipeline.report.prediction import write_timeline


@pytest.fixture
def model(trained):
    return api.load_model(trained("mlp").model("mlp"))


@pytest.fixture
def frame(watch, model):
    signal = watch[0].signal[:3000].copy()  # pandas 2 would share it
    return pd.DataFrame(signal, columns=[channel.name for channel in model.description.channels])


def predicted(model, frame, folder, rate=50, **options):
    timed = frame if "time" in frame else frame.assign(time=np.arange(len(frame)) / rate)
    timed.to_csv(folder / "r.csv", index=False)
    return api.predict(model, folder / "r.csv", **options)


def test_another_rate_is_resampled_and_every_row_gets_a_label(model, frame, tmp_path):
    faster = pd.DataFrame(resample_poly(frame, 2, 1), columns=frame.columns)
    prediction = predicted(model, faster, tmp_path, rate=100)
    assert len(prediction.codes) == 6000
    assert (prediction.codes[::2] == model.label(frame.to_numpy()).codes).mean() > 0.97


def test_a_missing_channel_is_an_error_until_its_column_is_named(model, frame, tmp_path):
    renamed = frame.rename(columns={"wrist_acc_x": "AX"})
    with pytest.raises(api.HarError, match=r"lacks wrist_acc_x.*--channel wrist_acc_x=COLUMN"):
        predicted(model, renamed, tmp_path)
    prediction = predicted(model, renamed, tmp_path, channels={"wrist_acc_x": "ax"})
    assert prediction.codes.tolist() == model.label(frame.to_numpy()).codes.tolist()


@pytest.mark.parametrize("factor", [9.81, 1 / 9.81])
def test_values_of_another_size_are_refused(model, frame, tmp_path, factor):
    frame.iloc[:, :3] *= factor
    with pytest.raises(api.HarError, match=r"the acc values are .* trained in g.*`file_units"):
        predicted(model, frame, tmp_path)


@pytest.mark.parametrize("rows", [1, 5])
def test_a_recording_shorter_than_a_window_gets_labels_and_a_notice(model, frame, tmp_path, rows):
    prediction = predicted(model, frame[:rows], tmp_path)
    assert (prediction.codes >= 0).sum() == rows
    assert "shorter than a window" in " ".join(prediction.notices)


def test_outputs_cover_each_row_and_no_segment_crosses_a_gap(model, frame, tmp_path):
    frame["time"] = np.r_[np.arange(1000), 999, 5000 + np.arange(1999)] / 50
    prediction = predicted(model, frame, tmp_path)
    write_labels(
        tmp_path / "labels.csv", replace(prediction, classes=tuple(f"={n}" for n in range(7)))
    )
    write_segments(tmp_path / "segments.csv", prediction)
    write_timeline(tmp_path / "timeline.png", prediction, model.description)
    rows = list(csv.DictReader((tmp_path / "labels.csv").read_text().splitlines()))
    assert [int(row["line"]) for row in rows] == list(range(2, 3002))
    assert all(row["label"].startswith("'=") and 0 < float(row["confidence"]) <= 1 for row in rows)
    segments = pd.read_csv(tmp_path / "segments.csv")
    assert (segments["end"] - segments["start"]).sum() == pytest.approx(2999 / 50)
    assert (tmp_path / "timeline.png").read_bytes().startswith(b"\x89PNG")


def test_only_networks_export(trained, tmp_path):
    with pytest.raises(api.HarError, match="not a network"):
        api.export(api.load_model(trained("qda").model("qda")), tmp_path / "m.onnx")


def test_a_folder_of_sensors_is_labelled_as_the_one_table_would_be(model, frame, tmp_path):
    for subject in ("s1", "s2"):
        (tmp_path / subject).mkdir()
        for name, first in (("Accelerometer", 0), ("Gyroscope", 3)):
            own = frame.iloc[:, first : first + 3].set_axis(list("xyz"), axis=1)
            own = own.assign(time=np.arange(len(own)) / 50)
            own.to_csv(tmp_path / subject / f"wrist_{name}.csv", index=False)
    expected = model.label(frame.to_numpy()).codes.tolist()
    assert api.predict(model, tmp_path / "s1").codes.tolist() == expected
    found = {name: prediction.codes.tolist() for name, prediction in predict_each(model, tmp_path)}
    assert found == {"s1": expected, "s2": expected}
    with pytest.raises(api.HarError, match="holds 2 recordings"):
        api.predict(model, tmp_path)
