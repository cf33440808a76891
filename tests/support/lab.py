"""A lab's folder of generated CSV files."""

import numpy as np

from pipeline.datasets.base import Dataset
from tests.support import generated


def write_recording(path, recording, rate=generated.RATE):
    path.parent.mkdir(parents=True, exist_ok=True)
    lines = ["time,acc_x,acc_y,acc_z,gyro_x,gyro_y,gyro_z,activity"]
    for row, (values, code) in enumerate(zip(recording.signal, recording.labels, strict=True)):
        numbers = ",".join(map(str, np.round(values, 4)))
        lines.append(f"{row / rate:.3f},{numbers},{recording.classes[code]}")
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")


def write_folder(folder, **options):
    for recording in generated.recordings(**options):
        write_recording(folder / f"subject{recording.subject}.csv", recording)


class Repeated(Dataset):
    """The same recordings with their repetitions marked, which CSV files do not keep."""

    def describe(self, folder):
        return generated.description()

    def read(self, folder, findings):
        return generated.recordings(subjects=5)
