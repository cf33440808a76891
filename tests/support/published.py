"""Generated files in the exact layout of each publisher's."""

import numpy as np
from scipy.io import savemat

from tests.support.generated import signal_for


def _labelled(codes, channels, seed, bout, rounds=3):
    rng = np.random.default_rng(seed)
    labels = np.repeat(np.tile(np.arange(len(codes)), rounds), bout)
    return signal_for(labels, rng, channels), np.array(codes)[labels]


def mhealth(folder, subjects=3, bout=130):
    for subject in range(1, subjects + 1):
        signal, codes = _labelled([0, 1, 0, 4, 0, 12], 23, subject, bout, rounds=1)
        rows = np.column_stack([signal, codes])
        np.savetxt(folder / f"mHealth_subject{subject}.log", rows, "%.5g", "\t")


def opportunity(folder, subjects=(1, 2), runs=("ADL1", "ADL2", "ADL3", "ADL4", "Drill"), bout=60):
    for subject in subjects:
        for number, run in enumerate(runs):
            signal, gestures = _labelled([0, 406516, 405506], 242, 10 * subject + number, bout, 2)
            rows = np.zeros((len(signal), 250))
            rows[:, 0] = np.arange(len(signal)) * 33
            rows[:, 1:243] = (signal * 100).round() + 1000 * np.arange(2, 244)  # tells its column
            rows[:, 243], rows[:, 249] = np.where(gestures, 4, 0), gestures
            rows[5:8, 1] = rows[-3:, 2] = rows[:, 140] = np.nan
            text = "\n".join(" ".join(f"{value:.0f}" for value in row) for row in rows)
            (folder / f"S{subject}-{run}.dat").write_text(text.replace("nan", "NaN") + "\n")


def skoda(folder, bout=450, codes=(32, 48, 57), rounds=5):
    signal, codes = _labelled(codes, 3, 0, bout, rounds)
    rows = np.zeros((len(codes), 71))
    rows[:, 0] = codes
    rows[:, 1::7] = [1, 2, 14, 18, 21, 16, 22, 24, 27, 29]  # node 16 is not in its usual place
    rows[:, 37:40] = signal
    savemat(folder / "right_classall_clean.mat", {"right_classall_clean": rows})
    return signal


def hospital(folder, classes=7, channels=6):
    variables = {}
    for seed, side in enumerate(("train", "valid", "test")):
        signal, codes = _labelled(range(1, classes + 1), channels, seed, bout=50, rounds=2)
        variables |= {f"X_{side}": signal, f"y_{side}": codes[:, None]}
    savemat(folder / "hospital.mat", variables)


def daphnet(folder, subjects=(1, 2, 3), bout=400):
    for subject in subjects:
        signal, codes = _labelled([0, 1, 2, 1], 9, subject, bout, rounds=2)
        rows = np.column_stack([np.arange(len(codes)) * 15.625, signal * 1000, codes])
        np.savetxt(folder / f"S{subject:02d}R01.txt", rows, "%d")


WRITERS = {
    "mhealth": mhealth,
    "opportunity": opportunity,
    "opportunity_locomotion": opportunity,
    "skoda": skoda,
    "hospital": hospital,
    "daphnet": daphnet,
}
