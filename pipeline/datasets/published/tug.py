"""Timed-up-and-go runs of 23 people, as a smartwatch and a phone sensed them."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from pipeline.datasets.base import Channel, Description, Findings, Recording, axes
from pipeline.datasets.published.pinned import Pinned, named_labels, pinned, read_columns
from pipeline.datasets.resampling import sampled

CLASSES = ("seated", "standing up", "walking", "turning", "sitting down")
WRITTEN = [name.upper().replace(" ", "_") for name in CLASSES]
COLUMNS = [f"{axis}_{sensor}" for sensor in ("acc", "gyro") for axis in "xyz"]
ORIGIN = "GeoTecINIT/sp-sw-har-dataset", "1408d85a512a53861de7bc4729dee283fff2ea9d", "DATA/"


def _sensors(position: str) -> tuple[Channel, ...]:
    return axes("acc", position, "m/s²") + axes("gyro", position, "rad/s")


def _run(path: Path) -> tuple[np.ndarray, Recording]:
    """With each row's stamp, in milliseconds."""
    types = {"label": str, "timestamp": np.int64} | dict.fromkeys(COLUMNS, np.float32)
    names, stamps, *columns = read_columns(path, types)
    labels, subject = named_labels(path, names, WRITTEN), str(int(path.name[1:3]))
    return stamps, Recording(path.stem, subject, np.stack(columns, axis=1), labels, CLASSES)


def _even(stamps: np.ndarray) -> np.ndarray:
    """A straight line through them, as they are times of arrival."""
    rows = np.arange(len(stamps))
    return np.polyval(np.polyfit(rows, stamps, 1), rows)


class Tug(Pinned):
    source = pinned("tug", *ORIGIN, "runs")

    def describe(self, folder: Path) -> Description:
        return Description(
            title="Timed up and go",
            rate_hz=104.3,  # in every run. Its stamps only add jitter
            channels=_sensors("wrist"),
            classes=CLASSES,
            source="Matey-Sanz, Casteleyn and Granell 2023",
            licence="CC BY 4.0",
        )

    def read(self, folder: Path, findings: Findings) -> Iterator[Recording]:
        return (_run(path)[1] for path in self.present(folder))


class TugWithPhone(Tug):
    """The phone is interpolated at the watch's times, where both were recording."""

    source = replace(
        Tug.source, files=Tug.source.files + pinned("tug_phone", *ORIGIN).files, unit="files"
    )

    def describe(self, folder: Path) -> Description:
        channels = _sensors("wrist") + _sensors("phone")
        changes = {"title": "Timed up and go, with the phone", "channels": channels}
        return super().describe(folder).model_copy(update=changes)

    def read(self, folder: Path, findings: Findings) -> Iterator[Recording]:
        paths = self.present(folder)
        for path in (path for path in paths if path.stem.endswith("_sw")):
            if (other := path.with_stem(path.stem.replace("_sw", "_sp"))) not in paths:
                findings.add("runs that lack the phone's file, left out", 1, (path.name,))
                continue
            (stamps, watch), (phone_stamps, phone) = _run(path), _run(other)
            times, phone_times = _even(stamps - stamps[0]), _even(phone_stamps - stamps[0])
            both = (phone_times[0] <= times) & (times <= phone_times[-1])
            beside, _ = sampled(phone_times, phone.signal, times[both])
            signal = np.hstack([watch.signal[both], beside])
            yield replace(watch, signal=signal, labels=watch.labels[both])
