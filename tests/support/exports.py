"""One known recording, and the means to write it as apps and devices do."""

import io
import zipfile
from datetime import UTC, datetime, timedelta
from xml.sax.saxutils import escape

import numpy as np

from pipeline.datasets.base import Findings
from pipeline.reading.dataset import OwnData

EPOCH = 1_772_359_200  # 2026-03-01 10:00:00
SECONDS = 6
MEANS = {"acc": (1.5, -2.0, 9.0), "gyro": (0.25, -0.5, 0.75), "mag": (30.0, -20.0, 40.0)}


def truth(sensor, seconds):
    """Slow enough to survive interpolation at any rate used here."""
    means = np.array(MEANS[sensor])
    return means + 0.3 * np.sin(np.pi * np.asarray(seconds)[:, None] + means)


def times(rate, late=0.0, seconds=SECONDS):
    return late + np.arange(round(seconds * rate)) / rate


def moment(seconds, form="%Y-%m-%dT%H:%M:%S.%f"):
    text = (datetime.fromtimestamp(EPOCH, UTC) + timedelta(seconds=float(seconds))).strftime(form)
    return text[:-3] if form.endswith("%f") else text


def lines(form, rate=25, late=0.0, sensor="acc", at=None):
    """A line for each sample. `form` may use the names below; x, y and z are `sensor`'s."""
    at = times(rate, late) if at is None else at
    values = {name: truth(name, at).round(4) for name in MEANS}
    return [
        form.format(
            n=n,
            s=round(t, 6),
            ms=round(t * 1e3),
            us=round(t * 1e6),
            ticks=round(t * 1e4),
            unix=f"{EPOCH + t:.4f}",
            unix_ms=EPOCH * 10**3 + round(t * 1e3),
            unix_ns=EPOCH * 10**9 + round(t * 1e9),
            uptime_ns=252 * 10**12 + round(t * 1e9),
            iso=moment(t),
            dial=moment(t, "%H:%M:%S.%f"),
            label="walk" if t < 2 else "sit",
            **dict(zip("xyz", values[sensor][n], strict=True)),
            **{name: ",".join(map(str, own[n])) for name, own in values.items()},
        )
        for n, t in enumerate(at.tolist())
    ]


def table(header, form, *args, **options):
    return "\n".join([*filter(None, [header]), *lines(form, *args, **options)]) + "\n"


def interleaved(header, *streams):
    """Streams of lines, each spread over the same time."""
    placed = [(n / len(own), line) for own in streams for n, line in enumerate(own)]
    rows = [line for _, line in sorted(placed, key=lambda item: item[0])]
    return "\n".join([*filter(None, [header]), *rows]) + "\n"


def european(text):
    return text.replace(",", ";").replace(".", ",")


def zipped(files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return content.getvalue()


def workbook(sheets):
    """The least that is an .xlsx file, from comma-separated text for each sheet."""

    def cell(text):
        try:
            return f"<c><v>{float(text)}</v></c>"
        except ValueError:
            return f'<c t="inlineStr"><is><t>{escape(text)}</t></is></c>'

    office = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    numbers = range(1, len(sheets) + 1)
    listed = (f'<sheet name="{s}" sheetId="{n}" r:id="r{n}"/>' for n, s in enumerate(sheets, 1))
    links = (
        f'<Relationship Id="r{n}" Type="{office}/worksheet" Target="worksheets/{n}.xml"/>'
        for n in numbers
    )
    root = f'<Relationship Id="r" Type="{office}/officeDocument" Target="xl/workbook.xml"/>'
    names = "".join(listed)
    files = {
        "_rels/.rels": f"<Relationships>{root}</Relationships>",
        "xl/workbook.xml": f'<workbook xmlns:r="{office}"><sheets>{names}</sheets></workbook>',
        "xl/_rels/workbook.xml.rels": f"<Relationships>{''.join(links)}</Relationships>",
    }
    for number, text in enumerate(sheets.values(), 1):
        rows = "".join(f"<row>{''.join(map(cell, r.split(',')))}</row>" for r in text.splitlines())
        files[f"xl/worksheets/{number}.xml"] = (
            f"<worksheet><sheetData>{rows}</sheetData></worksheet>"
        )
    return zipped(files)


def save(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder


def read(path, **options):
    """The description, the recordings, and all the notices as one text."""
    dataset, findings = OwnData(path=str(path), **options), Findings()
    recordings = list(dataset.read(path, findings))
    return dataset.describe(path), recordings, "\n".join(map(str, findings))


def assert_is_the_signal(description, recording, sensors, rate, tolerance=0.03):
    """Sample for sample, but for the ends, where a sensor that starts late is held."""
    assert description.rate_hz == rate
    assert abs(len(recording.signal) - SECONDS * rate) <= 0.03 * SECONDS * rate
    at = np.arange(len(recording.signal)) / rate
    expected = np.hstack([truth(sensor, at) for sensor in sensors.split()])
    assert recording.signal.shape[1] == expected.shape[1], description.channels
    found, expected = (s[:, np.argsort(s.mean(0))][5:-5] for s in (recording.signal, expected))
    np.testing.assert_allclose(found, expected, atol=tolerance)


def label_names(recording):
    return [recording.classes[code] if code >= 0 else None for code in recording.labels]
