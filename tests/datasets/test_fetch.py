import gzip
import hashlib
import io
import random
import tarfile
import threading
import time
import zipfile
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pooch
import pytest

from pipeline.common.errors import HarError
from pipeline.datasets import archives, download
from pipeline.datasets.base import Archive, Source, SourceFile
from pipeline.datasets.fetch import fetch
from tests.support.project import free_port


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def sha256(content):
    return hashlib.sha256(content).hexdigest()


GOOD = zipped({"set/a.txt": b"1", "set/b.txt": b"2", "set/other": b""})
LOGIN = b"\n<!-- proxy -->\n<!DOCTYPE html><title>Sign in</title>"


def source(url="", checksum=None, manual=False):
    files = (SourceFile("a.txt", sha256(b"1")), SourceFile("b.txt"))
    return Source("set", files, Archive("set.zip", url, checksum, manual), "recordings")


@pytest.fixture
def server(monkeypatch):
    """Answers each request with the next of its `answers`, and then with the last again."""
    monkeypatch.setattr(pooch.core, "time", SimpleNamespace(sleep=lambda seconds: None))
    monkeypatch.setattr(download, "TIMEOUT_SECONDS", 0.5)
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            answer = running.answers.pop(0) if running.answers[1:] else running.answers[0]
            if answer == "silence":
                return time.sleep(0.7)
            self.send_response(answer if isinstance(answer, int) else 200)
            body = answer if isinstance(answer, bytes) else GOOD
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            return self.wfile.write(body[:20] if answer == "cut" else body)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as running:
        running.url = f"http://127.0.0.1:{running.server_port}/set.zip"
        threading.Thread(target=running.serve_forever, args=(0.01,), daemon=True).start()
        yield running
        running.shutdown()


def test_a_download_is_retried_and_then_not_repeated(server, tmp_path):
    server.answers = [503, "cut", GOOD, 404]
    for _ in range(2):
        assert fetch(source(server.url, sha256(GOOD)), tmp_path / "raw", tmp_path / "kept") == ()
    assert sorted(p.name for p in (tmp_path / "raw").iterdir()) == [
        "a.txt",
        "b.txt",
        "fetched.json",
    ]


@pytest.mark.parametrize(
    ("answer", "checksum", "message"),
    [
        ("cut", None, "cut short"),
        ("silence", None, "no answer"),
        (404, None, "answered 404"),
        (GOOD, "0" * 64, "checksum"),
        (LOGIN, None, "a web page"),
        (LOGIN, "0" * 64, "a web page"),
        (b"", None, "empty"),
        (b'{"error": "sign in"}', None, "not give the expected archive.*damaged"),
        (zipped({"other.txt": b"9"}), None, "does not hold a.txt"),
        (zipped({"set/a.txt": b"9", "../b.txt": b"9"}), None, "points outside"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_download_leaves_earlier_files_whole(server, tmp_path, answer, checksum, message):
    server.answers = [GOOD, answer]
    fetch(source(server.url), tmp_path / "raw", tmp_path / "first")
    with pytest.raises(HarError, match=rf"(?s){message}.*Put set.zip in \$HAR_DATA_DIR/set/"):
        fetch(source(server.url, checksum), tmp_path / "raw", tmp_path / "second")
    assert (tmp_path / "raw" / "a.txt").read_bytes() == b"1"
    assert not list(tmp_path.glob("**/*.partial")) + list(tmp_path.glob("b.txt"))
    assert not list(tmp_path.glob("second/set/*"))


@pytest.mark.parametrize("kept", [LOGIN, GOOD[:-30], zipped({"b.txt": b"9", "../a": b""})], ids=len)
def test_a_bad_download_that_was_kept_is_dropped_and_fetched_anew(server, tmp_path, kept):
    path = tmp_path / "kept/set/set.zip"
    path.parent.mkdir(parents=True)
    path.write_bytes(kept)
    server.answers = [404, zipped({"a.txt": b"1"})]
    with pytest.raises(HarError, match="404"):
        fetch(source(server.url), tmp_path / "raw", tmp_path / "kept")
    assert not path.exists()
    path.write_bytes(kept)
    assert fetch(source(server.url), tmp_path / "raw", tmp_path / "kept") == ("1 of 2 recordings",)


@pytest.mark.parametrize("manual", [False, True])
def test_offline_it_says_which_file_to_put_where(server, tmp_path, manual):
    with pytest.raises(HarError, match=r"Put set.zip in \$HAR_DATA_DIR/set/"):
        fetch(source(f"http://127.0.0.1:{free_port()}/", manual=manual), tmp_path / "raw", tmp_path)


@pytest.fixture
def local(tmp_path, monkeypatch):
    monkeypatch.setenv("HAR_DATA_DIR", str(tmp_path / "mine"))
    (tmp_path / "mine" / "set" / "deep").mkdir(parents=True)
    return tmp_path / "mine" / "set"


@pytest.mark.parametrize(
    ("files", "caveats"),
    [
        ({"set.zip": GOOD}, ()),
        ({"deep/a.txt.gz": gzip.compress(b"1"), "b.txt": b"2"}, ()),
        ({"a.txt": b"7"}, ("1 of 2 recordings", "a.txt not identical to the publisher's")),
    ],
)
def test_a_local_copy_is_used_and_its_differences_are_kept(local, tmp_path, files, caveats):
    for name, content in files.items():
        (local / name).write_bytes(content)
    assert fetch(source(), tmp_path / "raw", tmp_path / "kept") == caveats


def test_a_bzip2_archive_is_read_and_a_damaged_one_is_named(local, tmp_path):
    content = random.Random(0).randbytes(250_000)
    member = tarfile.TarInfo("set/b.txt")
    member.size = len(content)
    with tarfile.open(path := local / "set.tar.bz2", "w:bz2", compresslevel=1) as archive:
        archive.addfile(member, io.BytesIO(content))
    fetch(source(), tmp_path / "raw", tmp_path)
    assert (tmp_path / "raw/b.txt").read_bytes() == content
    path.write_bytes(path.read_bytes()[:150_000] + bytes(100) + path.read_bytes()[150_100:])
    with pytest.raises(HarError, match=r"set\.tar\.bz2 is damaged"):
        fetch(source(), tmp_path / "raw", tmp_path)


def test_a_link_out_of_a_tar_archive_is_refused(local, tmp_path):
    link = tarfile.TarInfo("set/a.txt")
    link.type, link.linkname = tarfile.SYMTYPE, "../../elsewhere"
    with tarfile.open(local / "set.tar.gz", "w:gz") as archive:
        archive.addfile(link)
    with pytest.raises(HarError, match="points outside"):
        fetch(source(), tmp_path / "raw", tmp_path)


def tarred(members):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w:gz") as archive:
        for name, content in members.items():
            member = tarfile.TarInfo(name)
            member.size, member.mode = len(content), 0o4111
            archive.addfile(member, io.BytesIO(content))
    return buffer.getvalue()


def test_only_wanted_files_leave_a_tar_archive_and_without_their_modes(local, tmp_path):
    (local / "set.tgz").write_bytes(tarred({"deep/set/a.txt": b"1", "other.txt": b"2"}))
    fetch(source(), raw := tmp_path / "raw", tmp_path)
    assert sorted(path.name for path in raw.iterdir()) == ["a.txt", "fetched.json"]
    assert (raw / "a.txt").stat().st_mode & 0o4700 == 0o600


@pytest.mark.parametrize("name", ["../a.txt", "/set/a.txt", "C:/a.txt"])
def test_a_path_out_of_a_tar_archive_is_refused(local, tmp_path, name):
    (local / "set.tgz").write_bytes(tarred({name: b"1"}))
    with pytest.raises(HarError, match="points outside"):
        fetch(source(), tmp_path / "raw", tmp_path)


@pytest.mark.parametrize("name", ["set.zip", "set.tgz", "a.txt.gz"])
def test_the_unpacked_size_is_limited(local, tmp_path, monkeypatch, name):
    monkeypatch.setattr(archives, "MAX_UNPACKED_BYTES", 100)
    large = bytes(1000)
    packed = {"set.zip": zipped({"a.txt": large}), "set.tgz": tarred({"a.txt": large})}
    (local / name).write_bytes(packed.get(name, gzip.compress(large)))
    with pytest.raises(HarError, match="limit"):
        fetch(source(), tmp_path / "raw", tmp_path)


def test_files_that_a_user_put_in_the_raw_folder_are_never_replaced(tmp_path):
    (tmp_path / "mine.csv").write_text("precious")
    with pytest.raises(HarError, match="did not put there"):
        fetch(source(), tmp_path, tmp_path)
    assert (tmp_path / "mine.csv").read_text() == "precious"
