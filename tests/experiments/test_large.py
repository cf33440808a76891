"""Large data, stood in for by small blocks: it must give what whole arrays give."""

import pickle
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from pipeline import api
from pipeline.common import scratch
from pipeline.common.files import clear_leftovers, scratch_name
from pipeline.datasets.ingest import ingest
from pipeline.datasets.store import read_manifest
from pipeline.decoders import blocks
from pipeline.engines import spreading
from pipeline.engines.settings import Compute
from pipeline.experiments import cell
from pipeline.project.ingesting import read_ahead
from pipeline.reading.dataset import OwnData
from pipeline.reading.reading import Reading
from tests.support import generated, lab
from tests.support.generated import NEIGHBOUR, WINDOW
from tests.support.methods import TINY
from tests.support.results import metrics
from tests.support.running import run

DATA = generated.windowed(generated.recordings(noise=1.5))


@pytest.fixture
def shrink(monkeypatch):
    def shrink():
        monkeypatch.setattr(scratch, "BYTES_IN_MEMORY", 500)
        monkeypatch.setattr(scratch, "BLOCK", 300)
        monkeypatch.setattr(blocks, "SAMPLES_AT_ONCE", 300)
        monkeypatch.setattr(blocks, "MARGIN_SECONDS", 10)

    return shrink


def counts(result):
    return [own.counts for own in result.cells]


def test_a_large_array_lies_in_a_file_for_as_long_as_it_is_used(shrink):
    shrink()
    array = scratch.concatenated([np.arange(900).reshape(-1, 3)] * 2, np.int64)
    path = scratch.file_of(array)
    assert pickle.loads(pickle.dumps(scratch.ByPath(array))).tolist() == array.tolist()
    assert len(pickle.dumps(scratch.ByPath(array))) < 500
    assert (Path(path).exists(), scratch.file_of(array[1:])) == (True, None)
    del array
    assert not Path(path).exists()


@pytest.mark.slow
def test_mapped_data_and_blocks_give_the_same_counts_on_ray(tmp_path, cluster, shrink, monkeypatch):
    study = generated.study({"knn": NEIGHBOUR}, decoders=["vote", "smooth", "viterbi", "chosen"])
    whole = run(study, DATA, tmp_path / "whole")
    shrink()
    put, sizes = cluster.ray.put, []
    monkeypatch.setattr(cluster.ray, "put", lambda d: sizes.append(len(pickle.dumps(d))) or put(d))
    mapped = replace(DATA, signal=scratch.concatenated([DATA.signal], np.float32))
    assert counts(run(study, mapped, tmp_path / "mapped", cluster)) == counts(whole)
    assert max(sizes) < DATA.signal.nbytes / 4


def test_a_dense_models_evidence_is_pooled_on_a_long_test(tmp_path, monkeypatch):
    study = generated.study({"trees": TINY["scale_trees"]}, decoders=["duration"])
    whole = run(study, DATA, tmp_path / "whole")
    monkeypatch.setattr(cell, "MOST_DENSE_ROWS", 1000)
    pooled = run(study, DATA, tmp_path / "pooled")
    with np.load(next(tmp_path.glob("pooled/cells/*/evidence.npz"))) as stored:
        assert len(stored["starts"]) <= 1000
    scores = [metrics(own, own.cells, "duration")["macro_f"] for own in (whole, pooled)]
    assert scores[1] == pytest.approx(scores[0], abs=0.02)


@pytest.mark.parametrize("method", [NEIGHBOUR, TINY["scale_trees"]], ids=["windows", "dense"])
def test_a_long_file_gets_the_labels_of_a_whole_one(tmp_path, shrink, monkeypatch, method):
    lab.write_folder(tmp_path, subjects=1, repetitions=8, noise=1.5)
    model = api.fit(method, api.load_dataset(tmp_path), window=WINDOW, decoder="duration")
    whole = api.predict(model, tmp_path)
    shrink()
    monkeypatch.setattr("pipeline.common.text.BLOCK_CHARACTERS", 20_000)
    monkeypatch.setattr("pipeline.reading.rows.VALUES_AT_ONCE", 2000)
    cut = api.predict(model, tmp_path)
    assert scratch.file_of(cut.codes)
    assert (cut.segments, cut.codes.tolist()) == (whole.segments, whole.codes.tolist())


@pytest.mark.slow
def test_ingest_on_workers_stores_the_same_and_resumes(tmp_path, cluster, monkeypatch):
    lab.write_folder(tmp_path / "in", repetitions=1)
    (tmp_path / "in/subject2_labels.csv").write_text("start,end,label\n20,30,Walk\n")
    (tmp_path / "in/subject2.csv").write_text(
        "time,acc_x,acc_y,acc_z,gyro_x,gyro_y,gyro_z\n"
        + "".join(f"{n / 20},1,2,3,4,5,{n % 9}\n" for n in range(800))
    )
    plain = ingest("lab", OwnData(path=str(tmp_path / "in")), tmp_path, tmp_path / "plain")
    monkeypatch.setattr(spreading, "LEAST_BYTES", 0)
    monkeypatch.setattr(Reading, "_read", None)  # here; the workers have their own
    place = tmp_path / "waiting", Compute(cpus=2)
    with pytest.raises(KeyboardInterrupt), read_ahead(OwnData(path=str(tmp_path / "in")), *place):
        raise KeyboardInterrupt
    monkeypatch.setattr(cluster.ray, "put", None)  # so nothing is read again
    with read_ahead(data := OwnData(path=str(tmp_path / "in")), *place):
        assert ingest("lab", data, tmp_path, tmp_path / "spread").classes == plain.classes
    assert read_manifest(tmp_path / "spread") == read_manifest(tmp_path / "plain")
    assert not place[0].exists()


def test_only_a_dead_processs_leftovers_are_cleared(tmp_path):
    script = "import sys, pipeline.common.files as f; f.scratch_name(f.Path(sys.argv[1])).mkdir()"
    subprocess.run([sys.executable, "-c", script, tmp_path / "dead"], check=True)
    (tmp_path / ".released.0123abcd.partial").touch()
    (ours := scratch_name(tmp_path / "alive")).mkdir()
    clear_leftovers(tmp_path)
    assert list(tmp_path.iterdir()) == [ours]


def test_files_of_many_blocks_are_read_ahead_like_small_ones(tmp_path, monkeypatch):
    lab.write_folder(tmp_path / "in", repetitions=1)
    monkeypatch.setattr("pipeline.common.text.BLOCK_CHARACTERS", 2000)
    monkeypatch.setattr("pipeline.reading.rows.VALUES_AT_ONCE", 500)
    ingest("lab", OwnData(path=str(tmp_path / "in")), tmp_path, tmp_path / "plain")
    monkeypatch.setattr(spreading, "LEAST_BYTES", 0)
    data = OwnData(path=str(tmp_path / "in"))
    with read_ahead(data, tmp_path / "waiting", Compute(cpus=1)):
        monkeypatch.setattr(Reading, "_read", None)
        ingest("lab", data, tmp_path, tmp_path / "ahead")
    assert read_manifest(tmp_path / "ahead") == read_manifest(tmp_path / "plain")
