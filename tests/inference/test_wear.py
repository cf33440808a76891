"""Time off the body, in files that hold counts, no gravity, or rows of zeros."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from pipeline import api
from stages.cli import build

CASES = Path(__file__).with_name("wear")


@cache
def forest(case, less=0):
    tables = {path.stem: pd.read_csv(path) for path in sorted((CASES / case / "train").iterdir())}
    signals = [table.iloc[:, 1:] - less for table in tables.values()]
    channels = [name.lower() for name in signals[0]]
    data = api.dataset(
        [own.to_numpy() for own in signals], list(tables), "aa", rate_hz=8, channels=channels
    )
    method = {"model": "forest", "features": "statistics"}
    return api.fit(method, data, window={"length": 16, "step": 4})


def minutes(folder, model, path, *flags, least=1):
    api.save_model(model, folder / "m")
    words = ["predict", str(folder / "m"), str(path), "--out", str(folder), *flags]
    CliRunner().invoke(build(), [*words, f"--not-worn-minutes={least}"], catch_exceptions=False)
    days = pd.read_csv(folder / "wear.days.csv", index_col="label")
    return days["minutes"][["walk", "sit", "not worn"]].tolist()


@pytest.mark.parametrize(
    ("case", "key", "expected"),
    [
        ("offset_counts", "one_g=64", [1, 1.5, 0]),
        ("gravity_removed", "file_units={acc: m/s²}", [1, 0, 1.5]),
    ],
)
def test_a_file_that_does_not_show_one_g_is_refused_until_told(tmp_path, case, key, expected):
    given = tmp_path, forest(case), CASES / case / "wear.csv"
    with pytest.raises(api.HarError, match=f"1.5 minutes.*`{key.replace('=', ': ')}`"):
        minutes(*given)
    assert minutes(*given, "--set", key) == pytest.approx(expected, abs=0.15)
    assert minutes(*given, least=2)[2] == 0  # nothing then depends on it


def test_a_unit_in_the_headings_gives_one_g(tmp_path):
    table = pd.read_csv(CASES / "gravity_removed/wear.csv", index_col="time")
    table.add_suffix(" (m/s^2)").to_csv(tmp_path / "wear.csv")
    found = minutes(tmp_path, forest("gravity_removed"), tmp_path / "wear.csv")
    assert found == pytest.approx([1, 0, 1.5], abs=0.15)


def test_signed_counts_show_one_g(tmp_path):
    table = pd.read_csv(CASES / "offset_counts/wear.csv", index_col="time") - 127
    table.loc[30:119.9] = table.loc[60].to_numpy()
    table.iloc[300:900:9, 0] += 1
    table.to_csv(tmp_path / "wear.csv")
    found = minutes(tmp_path, forest("offset_counts", less=127), tmp_path / "wear.csv")
    assert found == pytest.approx([1, 0, 1.5], abs=0.15)


@pytest.mark.parametrize(("least", "not_worn"), [(1, 0), (0.5, 2 / 3)])
@pytest.mark.parametrize("rate", [8, 16])
def test_rows_of_zeros_are_no_activity(tmp_path, least, not_worn, rate):
    table = pd.read_csv(CASES / "rows_of_zeros/wear.csv")
    table = table.loc[table.index.repeat(rate // 8)]
    table.assign(time=np.arange(len(table)) / rate).to_csv(tmp_path / "wear.csv", index=False)
    found = minutes(tmp_path, forest("rows_of_zeros"), tmp_path / "wear.csv", least=least)
    assert found == pytest.approx([1, 0.5, not_worn], abs=0.15)
    labels = pd.read_csv(tmp_path / "wear.labels.csv")["label"].fillna("")
    assert set(labels[31 * rate : 69 * rate]) == {"not worn" if not_worn else ""}


def test_a_file_of_only_zeros_is_not_worn(tmp_path):
    table = pd.read_csv(CASES / "rows_of_zeros/wear.csv", index_col="time") * 0
    table.to_csv(tmp_path / "wear.csv")
    found = minutes(tmp_path, forest("rows_of_zeros"), tmp_path / "wear.csv")
    assert found == pytest.approx([0, 0, len(table) / 8 / 60], abs=0.01)
