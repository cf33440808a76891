import io
import json
import os
import signal
import subprocess
import sys
import zipfile
from concurrent.futures import ThreadPoolExecutor

import pytest

from pipeline.common.code_graph import SOURCE_ROOT
from pipeline.common.errors import HarError
from pipeline.experiments.shared import SharedStore
from pipeline.experiments.store import CellStore
from pipeline.experiments.tuning.trials import Trial, TrialStore
from tests.support.generated import TINY_CNN
from tests.support.project import free_port, wait_until
from tests.support.s3 import aim_s3_at, falling_silent
from tests.support.searching import planned_search

FILES = {
    "cell.json": b'{"format_version": 2}',
    "evidence.npz": b"e" * 99,
    "model/weights.npz": b"w",
}
TRIAL = Trial(number=3, params={"hidden": 4}, state="pruned", curve=[{"validation_macro_f": 0.5}])


@pytest.fixture(scope="module")
def s3_port():
    from moto.server import ThreadedMotoServer

    server = ThreadedMotoServer("127.0.0.1", port := free_port(), verbose=False)
    server.start()
    yield port
    server.stop()


@pytest.fixture(params=["folder", "s3"])
def address(request, tmp_path, monkeypatch):
    if request.param == "folder":
        return str(tmp_path / "shared")
    import boto3

    aim_s3_at(monkeypatch, request.getfixturevalue("s3_port"))
    boto3.Session().client("s3").create_bucket(Bucket="team")
    return f"s3://team/{tmp_path.name}/"


def share(folder, address, key="k"):
    with SharedStore(address) as shared:
        CellStore(folder, shared).put(key, FILES)


def receives(folder, address, key="k"):
    with SharedStore(address) as shared:
        store = CellStore(folder, shared)
        store.exchange([key])
        return key in store


def test_a_colleague_gets_cells_and_trials(tmp_path, address):
    share(tmp_path / "ann", address)
    with SharedStore(address) as shared:
        TrialStore(tmp_path / "ann" / "search", shared).put(TRIAL)
    assert receives(tmp_path / "bob", address)
    assert not receives(tmp_path / "bob", address, "other")
    assert all((tmp_path / "bob/k" / name).read_bytes() == FILES[name] for name in FILES)
    assert TrialStore(tmp_path / "bob" / "search", SharedStore(address)).read() == {3: TRIAL}
    assert TrialStore(tmp_path / "bob" / "search").read() == {3: TRIAL}


def test_work_that_was_done_without_the_store_is_shared_later(tmp_path, address):
    share(tmp_path / "ann", "")
    assert not receives(tmp_path / "bob", address)
    assert receives(tmp_path / "ann", address)
    assert receives(tmp_path / "bob", address)


def with_member(packed, name, content):
    with zipfile.ZipFile(io.BytesIO(packed)) as archive:
        members = {member: archive.read(member) for member in archive.namelist()} | {name: content}
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for member, data in members.items():
            archive.writestr(member, data)
    return buffer.getvalue()


@pytest.mark.parametrize(
    "damage",
    [
        lambda packed: packed[: len(packed) // 2],
        lambda packed: packed.replace(b"eeee", b"eeef", 1),
        lambda packed: with_member(packed, "evidence.npz", b"other"),
        lambda packed: with_member(packed, "../outside.json", b"{}"),
        lambda packed: with_member(packed, "model/code.py", b""),
    ],
)
def test_a_damaged_entry_is_noticed_and_replaced(tmp_path, capsys, damage):
    address = str(tmp_path / "shared")
    share(tmp_path / "ann", address)
    entry = tmp_path / "shared" / "cells/k.zip"
    entry.write_bytes(damage(entry.read_bytes()))
    assert not receives(tmp_path / "bob", address)
    assert "is damaged" in capsys.readouterr().err
    assert not (tmp_path / "bob").exists()
    share(tmp_path / "bob", address)
    assert receives(tmp_path / "eve", address)


def test_an_entry_under_another_key_is_not_taken(tmp_path):
    share(tmp_path / "ann", str(tmp_path))
    (tmp_path / "cells/k.zip").rename(tmp_path / "cells/other.zip")
    assert not receives(tmp_path / "bob", str(tmp_path), "other")


@pytest.mark.parametrize("file", [*FILES, "sha256.json"])
@pytest.mark.parametrize("damage", [os.remove, lambda path: path.write_bytes(b"{")])
def test_a_damaged_local_cell_is_fetched_again(tmp_path, file, damage):
    share(tmp_path / "ann", str(tmp_path))
    damage(tmp_path / "ann/k" / file)
    assert "k" not in CellStore(tmp_path / "ann")
    assert receives(tmp_path / "ann", str(tmp_path))


def test_a_changed_trial_or_one_outside_the_space_is_run_again(tmp_path):
    TrialStore(tmp_path).put(TRIAL)
    (path,) = tmp_path.glob("trial-*")
    path.write_text(json.dumps(json.loads(path.read_text()) | {"state": "finished"}))
    assert TrialStore(tmp_path).read() == {}
    foreign = TRIAL.model_copy(update={"params": {"hidden": 4, "model": "other:Model"}})
    (search := planned_search(TINY_CNN, {"hidden": [4, 8]})).resume({3: TRIAL, 4: foreign})
    assert search.ended == {3: TRIAL}


def test_a_cell_whose_model_names_other_code_is_not_used(tmp_path):
    store, asked = CellStore(tmp_path), {"model": "svm"}
    for key, method in {"ours": asked, "theirs": {"model": "other:Model"}}.items():
        store.put(key, FILES | {"model/model.json": json.dumps({"method": method}).encode()})
        assert store.holds(key, asked) == (tmp_path / key).exists() == (key == "ours")


def test_racing_writers_leave_one_whole_entry(tmp_path):
    def write(number):
        with SharedStore(str(tmp_path / "shared")) as shared:
            for key in "abcdefgh":
                CellStore(tmp_path / "ann", shared).put(key, dict.fromkeys(FILES, b"%d" % number))

    with ThreadPoolExecutor(6) as threads:
        list(threads.map(write, range(6)))
    for key in "abcdefgh":
        assert receives(tmp_path / "bob", str(tmp_path / "shared"), key)
        assert len({(tmp_path / "bob" / key / name).read_bytes() for name in FILES}) == 1


@pytest.mark.parametrize("kind", ["folder", "s3"])
def test_a_store_that_is_down_costs_one_notice(tmp_path, monkeypatch, capsys, kind):
    (tmp_path / "file").touch()
    aim_s3_at(monkeypatch, free_port())
    with SharedStore("s3://team" if kind == "s3" else str(tmp_path / "file/store")) as shared:
        store = CellStore(tmp_path / "ann", shared)
        store.exchange(["a"])
        for key in "ab":
            store.put(key, FILES)
    assert "b" in CellStore(tmp_path / "ann")
    assert capsys.readouterr().err.count("HAR_STORE") == 1


@pytest.mark.slow
@pytest.mark.parametrize("address", ["s3"], indirect=True)
@pytest.mark.parametrize("methods", [("HEAD", "GET", "PUT"), ("PUT",)])
def test_a_store_that_falls_silent_is_given_up(
    tmp_path, monkeypatch, capsys, address, s3_port, methods
):
    monkeypatch.setattr("pipeline.experiments.shared.PATIENCE_SECONDS", 3)
    with falling_silent(monkeypatch, s3_port, methods), SharedStore(address) as shared:
        store = CellStore(tmp_path, shared)
        store.exchange(["a"])
        for key in "abcd":
            store.put(key, FILES)
    assert "d" in CellStore(tmp_path)
    assert capsys.readouterr().err.count("gave no answer in 3 s") == 1


WAITING = """
import signal, sys
from pathlib import Path
from pipeline.engines.runner import open_runner
from pipeline.experiments import shared

signal.signal(signal.SIGINT, signal.default_int_handler)
shared.PATIENCE_SECONDS = 600
with open_runner(Path(sys.argv[1]), shared=shared.SharedStore(sys.argv[2]), cluster="") as runner:
    store = runner.store.shared
    {}
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    "work",
    [
        "[store.write_soon(name, bytes) for name in 'ab']",
        "store.read_each('ab', print)",
        "runner.run(lambda: store.sizes('trials'))",
    ],
)
def test_one_ctrl_c_ends_the_wait_for_a_silent_store(tmp_path, monkeypatch, work):
    command = [sys.executable, "-c", WAITING.format(work), tmp_path, "s3://team"]
    with (
        falling_silent(monkeypatch, free_port(), ("HEAD", "GET", "PUT")) as asked,
        subprocess.Popen(command, cwd=SOURCE_ROOT, stderr=subprocess.DEVNULL) as process,
    ):
        try:
            wait_until(lambda: asked, 120)
            process.send_signal(signal.SIGINT)
            assert process.wait(30) == -signal.SIGINT
        finally:
            process.kill()


def test_a_read_only_store_is_still_read(tmp_path, monkeypatch, capsys):
    share(tmp_path / "ann", str(tmp_path))

    def refuse(*_):
        raise PermissionError(13, "Permission denied")

    with SharedStore(str(tmp_path)) as shared:
        monkeypatch.setattr(shared, "_write", refuse)
        store = CellStore(tmp_path / "bob", shared)
        for key in "ab":
            store.put(key, FILES)
    store.exchange(["k"])
    assert all(key in store for key in "abk")
    assert capsys.readouterr().err.count("cannot be written") == 1


def test_an_unknown_kind_of_address_is_refused():
    with pytest.raises(HarError, match="a folder or an s3://"):
        SharedStore("s4://team")
