"""One recording, saved in the many ways that people save files."""

import gzip
import re

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from pipeline.common.errors import HarError
from pipeline.datasets.base import Findings
from pipeline.reading.dataset import OwnData

SIGNAL = (np.random.default_rng(0).normal([0, 1000], [1, 300], (60, 2))).round(2)
LABELS = ["café"] * 20 + ["NA"] * 15 + ["None"] * 15 + ["sit down"] * 10
ROWS = [
    f"{n / 50:.2f},{x},{y},{label}"
    for n, ((x, y), label) in enumerate(zip(SIGNAL, LABELS, strict=True))
]
HEADER = "time,acc_x,gyro_y,label"


def text(header=HEADER, rows=ROWS):
    return "\n".join([header, *rows]) + "\n"


def european(content):
    return content.replace(",", ";").replace(".", ",")


SAVED = {
    "plain": text(),
    "bom": text().encode("utf-8-sig"),
    "utf16": text().replace(",", "\t").encode("utf-16"),
    "utf16 unmarked": text().encode("utf-16-be"),
    "cp1252": text().encode("cp1252"),
    "padded by a logger": text().encode() + bytes(500),
    "crlf": text().replace("\n", "\r\n"),
    "cr": text().replace("\n", "\r"),
    "decimal commas": european(text()),
    "grouped digits": re.sub(r";(\d)(\d{3}),", r";\1.\2,", european(text())),
    "declared delimiter": "sep=;\n" + european(text()),
    "quoted decimal commas": re.sub(r"[^;\n]+", r'"\g<0>"', european(text())).replace(";", ","),
    "title": "Session 3, left wrist\nrate,50\n\n" + text(),
    "padded title": "Session 3,,,\n,,,\n" + text(),
    "comments": '# a 5" watch\n' + text(rows=[*ROWS[:9], "# pause, 1, 2", *ROWS[9:]]),
    "commented header": "# " + text(),
    "units": text("Time (s),Acc X [m/s²],GYRO_Y (deg/s),Label"),
    "row of units": text(rows=["s,g,deg/s,", *ROWS]),
    "blank rows": text(rows=[*ROWS[:5], "", ",,,", *ROWS[5:], "", ""]),
    "stray spaces": text().replace(",", " , "),
    "trailing delimiter": text(rows=[f"{row}," for row in ROWS]),
    "repeated header": text(rows=[*ROWS[:30], HEADER, *ROWS[30:]]),
    "index column": text("," + HEADER, [f"{n},{row}" for n, row in enumerate(ROWS)]),
    "row names": text(rows=[f"{n + 1},{row}" for n, row in enumerate(ROWS)]),
    "newest first": text(rows=ROWS[::-1]),
    "label spelling": text(rows=[*ROWS[:-2], ROWS[-2].upper(), ROWS[-1].replace(" ", "")]),
    "unicode minus": text().replace("-", "\u2212"),
}


def read(path, **options):
    dataset, findings = OwnData(path=str(path), **options), Findings()
    return dataset.describe(path), list(dataset.read(path, findings)), list(findings)


def saved(folder, content, name="s1.csv"):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder / name


def assert_is_the_recording(path, **options):
    description, (recording,), _ = read(path, **options)
    assert description.rate_hz == 50
    assert [(c.name, c.modality) for c in description.channels] == [
        ("acc_x", "acc"),
        ("gyro_y", "gyro"),
    ]
    np.testing.assert_allclose(recording.signal, SIGNAL, rtol=1e-6)
    assert [recording.classes[code] for code in recording.labels] == LABELS


@pytest.mark.parametrize("way", SAVED)
def test_every_ordinary_way_reads_the_same(tmp_path, way):
    assert_is_the_recording(saved(tmp_path, SAVED[way]))


def test_parquet_and_gzip_read_the_same(tmp_path):
    columns = {"t": np.arange(60) * 20, "acc_x": SIGNAL[:, 0], "gyro_y": SIGNAL[:, 1]}
    pq.write_table(
        pa.table(columns | {"label": pa.array(LABELS).dictionary_encode()}), tmp_path / "a.parquet"
    )
    assert_is_the_recording(tmp_path / "a.parquet")
    assert_is_the_recording(saved(tmp_path, gzip.compress(text().encode()), "a.csv.gz"))


def test_a_file_with_no_header_is_read_by_column_number(tmp_path):
    path = saved(tmp_path, "\n".join(ROWS))
    description, (recording,), _ = read(path, time="column_1", label="column_4")
    assert description.rate_hz == 50
    np.testing.assert_allclose(recording.signal, SIGNAL, rtol=1e-6)


def test_dropped_rows_keep_their_line_numbers_across_blocks(tmp_path, monkeypatch):
    monkeypatch.setattr("pipeline.common.text.BLOCK_CHARACTERS", 400)
    rows = [*ROWS[:40], "", "0.80,1,2,walk,3", "oops,1,2,walk", "0.80,x,2,walk", *ROWS[41:]]
    places = {f.what: f.places for f in read(saved(tmp_path, text(rows=rows)))[2]}
    assert places["rows dropped for having more cells than the header"] == ("s1.csv:43",)
    assert places["rows dropped for having no readable time"] == ("s1.csv:44",)
    assert places["rows with a value that is not a number"] == ("s1.csv:45",)


@pytest.mark.parametrize("way", ["cp1252", "label spelling"])
def test_a_guess_comes_with_a_notice(tmp_path, way):
    notices = " ".join(map(str, read(saved(tmp_path, SAVED[way]))[2]))
    assert ("set `encoding`" if way == "cp1252" else "'SIT DOWN' is 'sit down'") in notices


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("t_ms;ax\n" + "".join(f"{20 * n};1,{100 + n}\n" for n in range(9)), "comma.*ambiguous"),
        ("time,ax\n" + "".join(f"01/02/2024 10:00:0{n},1\n" for n in range(9)), "`date_order`"),
        ("time,ax\n" + "".join(f"{n},1\n" for n in range(9)), "unit is ambiguous"),
        ("ax,ay\n1,2\n3,4\n", "`rate_hz`"),
        (text(rows=[row.replace(".", ",") for row in ROWS]), "line 2: more cells"),
        (
            text(rows=[ROWS[0], ROWS[1].replace("café", '"café'), *ROWS[2:]]),
            "quote is never closed",
        ),
        (bytes(range(256)) * 9, "format is unknown"),
        (text("time,acc_x,Acc X,label"), "two columns"),
        (HEADER, "no rows"),
        ("", "no table"),
        (b"PK\x03\x04", "workbook"),
        ("a,b\n1,2\n" + "1" * 3_000_000, "line 3: longer than the limit"),
        (",".join(["1"] * 3000) + "\n", "limit is 2,000"),
    ],
    ids=range(13),
)
def test_a_refusal_names_the_file_and_the_cause(tmp_path, content, cause):
    with pytest.raises(HarError, match=rf"s1\.csv.*{cause}"):
        read(saved(tmp_path, content))


@pytest.mark.parametrize(
    ("name", "right", "wrong"),
    [("utf-8", {}, {"encoding": "cp1252"}), ("cp1252", {"encoding": "cp1252"}, {})],
)
def test_an_accent_far_into_a_file_is_read_right_or_refused(tmp_path, name, right, wrong):
    rows = [f"{n / 50},1,2,{'café' if n > 20_000 else 'walk'}" for n in range(20_010)]
    path = saved(tmp_path, text(rows=rows).encode(name))
    assert read(path, **right)[1][0].classes == ("walk", "café")
    with pytest.raises(HarError, match="`encoding`"):
        read(path, **wrong)


@pytest.mark.parametrize("name", ["utf-8", "utf-16", "cp1252"])
def test_a_gz_has_its_limit_in_any_encoding(tmp_path, monkeypatch, name):
    monkeypatch.setattr("pipeline.datasets.archives.MAX_UNPACKED_BYTES", 50_000)
    with pytest.raises(HarError, match="more than the limit"):
        read(saved(tmp_path, gzip.compress(text(rows=ROWS * 200).encode(name)), "a.csv.gz"))


def test_arrow_parses_from_its_own_memory(tmp_path, monkeypatch):
    """A thread of Arrow's that frees Python's memory at exit aborts with status 134."""
    reader, sources = pa.BufferReader, []
    monkeypatch.setattr(pa, "BufferReader", lambda own: sources.append(own) or reader(own))
    assert_is_the_recording(saved(tmp_path, text()))
    assert {getattr(own, "is_mutable", False) for own in sources} == {True}  # bytes never are
