import json

import numpy as np
import pyarrow.parquet as pq
import pytest

from pipeline.common.errors import HarError
from pipeline.datasets.store import read_recordings, write_manifest, write_recordings
from pipeline.windows.shards import read_shards, write_shards
from pipeline.windows.windowing import Windowing
from tests.support import generated

PARTS = [*generated.recordings(subjects=2, bout=33), *generated.recordings(1, 1, bout=2)]


@pytest.fixture
def shards(tmp_path):
    manifest = write_recordings(tmp_path, "generated", generated.description(), PARTS)
    write_manifest(tmp_path, manifest)
    write_shards(tmp_path / "w", manifest, read_recordings(tmp_path), Windowing(20, 7))
    return tmp_path / "w"


def test_pyarrow_alone_reads_a_row_for_each_window(shards):
    table = pq.read_table(shards / "part-00000.parquet")
    assert json.loads(table.schema.metadata[b"har.format_version"]) == 1
    assert len(table) == 2 * len(Windowing(20, 7).starts(396))
    for row in table.to_pylist():
        part, samples = PARTS[row["recording"]], slice(row["start"], row["start"] + 20)
        np.testing.assert_array_equal(np.reshape(row["signal"], (20, 6)), part.signal[samples])
        assert row["label"] == generated.CLASSES[np.bincount(part.labels[samples]).argmax()]


def test_reading_keeps_each_sample_once_and_no_window_crosses_a_recording(shards):
    data = read_shards(shards)
    np.testing.assert_array_equal(data.signal, np.concatenate([p.signal for p in PARTS[:2]]))
    np.testing.assert_array_equal(data.labels, np.concatenate([p.labels for p in PARTS[:2]]))
    assert (data.recording_at(data.starts) == data.recording_at(data.starts + 19)).all()


@pytest.mark.parametrize("damage", ["cut", "flip", "delete"])
def test_a_damaged_shard_is_named_with_its_cure(shards, damage):
    path = shards / "part-00000.parquet"
    content = bytearray(path.read_bytes())
    content[len(content) // 3] ^= 0xFF
    path.write_bytes(content[:-30] if damage == "cut" else content)
    if damage == "delete":
        path.unlink()
    with pytest.raises(HarError, match="har window") as error:
        read_shards(shards)
    assert str(shards) in str(error.value)


def test_shards_from_a_later_release_ask_for_an_upgrade(shards):
    index = shards / "windows.json"
    index.write_text(json.dumps(json.loads(index.read_text()) | {"format_version": 99}))
    with pytest.raises(HarError, match="Upgrade"):
        read_shards(shards)
