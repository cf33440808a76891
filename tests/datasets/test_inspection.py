import io

import numpy as np
import pytest
from matplotlib.image import imread

from pipeline.datasets.base import Recording
from pipeline.datasets.sketch import MOST_POINTS, Sketcher
from pipeline.project.inspection import inspect
from pipeline.project.layout import Layout
from pipeline.project.params import Params
from pipeline.report.recording import recording_picture
from tests.datasets.test_exports import CASES, EXPECTED
from tests.support import lab

# In the others, no reader could know the rate, the channels, or what belongs together.
NAMED_PLAINLY = set(EXPECTED) - {
    *("shared_packet_counter", "two_header_rows", "json_in_title_line"),
    "derived_file_beside_sensors",
}


@pytest.mark.parametrize("case", EXPECTED)
def test_the_lines_for_params_read_the_export_right_with_no_key_given(case):
    needed = {} if case in NAMED_PLAINLY else EXPECTED[case]["set"]
    entry = next(iter(inspect(str(CASES / case), needed).params["ingest"].values()))
    profile, expected = inspect(entry.pop("path"), entry)[0], EXPECTED[case]
    assert sorted(profile.channel_means) == pytest.approx(expected["channel_means"], abs=0.06)
    assert set(profile.classes) == set(expected.get("class_seconds", ()))
    assert len(profile.subjects) == expected.get("subjects", 1)


@pytest.mark.parametrize(("offset", "boundary"), [(0, 2 / 6), (1.5, 3.5 / 6)])
def test_the_picture_shows_where_the_label_changes(offset, boundary):
    sketcher, options = Sketcher(), {"label_offset_seconds": offset}
    profile = inspect(str(CASES / "labels_as_instants"), options, sketcher.add).profile
    pixels = imread(io.BytesIO(recording_picture(sketcher.outline(), profile)))[..., :3]
    row = pixels[int(0.4 * len(pixels))]
    sit = np.flatnonzero((row[:, 0] - row[:, 2] > 0.1) & (row.min(1) > 0.6))  # orange
    left = np.flatnonzero((pixels.max(2) < 0.5).mean(0) > 0.5)[0]  # the axis
    assert (sit[0] - left) / (sit[-1] - left) == pytest.approx(boundary, abs=0.02)


def test_an_outline_stays_small_and_keeps_every_peak():
    sketcher, signal = Sketcher(), np.zeros((50_000, 1), np.float32)
    for piece in range(8):
        signal[123] = piece
        sketcher.add(
            Recording("a", "1", signal.copy(), np.zeros(50_000, int), ("x",), continues=piece > 0),
            100,
        )
    outline = sketcher.outline()
    assert len(outline.starts) <= MOST_POINTS
    assert (set(outline.highs.ravel()), outline.end) == (set(range(8)), 400_000)


def test_the_users_data_may_have_the_name_of_a_built_in_dataset(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lab.write_folder(tmp_path / "watch")
    unlisted = inspect("watch", {})
    assert unlisted.params["ingest"]["my_watch"]["path"] == "watch"
    (tmp_path / "params.yaml").write_text("datasets: [watch, tug]\ningest: {watch: {path: watch}}")
    params = Params(Layout(tmp_path))
    assert (params.is_built_in("watch"), params.is_built_in("tug")) == (False, True)
    assert inspect("watch", {}).profile.samples == unlisted.profile.samples
