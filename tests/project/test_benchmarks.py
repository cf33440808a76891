import re

import pytest

from benchmarks import __main__ as benchmarks


def test_the_table_of_speeds_has_a_row_for_each_benchmark_and_no_other():
    rows = re.findall(r"(?m)^\| `(\w+)` \|.*\|.*\|.*\|$", benchmarks.PAGE.read_text("utf-8"))
    with_figures = {name for name in benchmarks.BENCHMARKS if not name.endswith("_float32")}
    assert sorted(rows) == sorted(with_figures - {"precision_effect"})


@pytest.mark.parametrize("write", [False, True])
def test_a_result_takes_the_last_cell_of_its_row(write, tmp_path, monkeypatch, capsys):
    before = "| `a` | work | peer | old |\n| `a_b` | work | | old |\n"
    monkeypatch.setattr(benchmarks, "PAGE", page := tmp_path / "speed.md")
    page.write_text(before)
    benchmarks.show("a", "new", write)
    assert capsys.readouterr().out == "| `a` | work | peer | new |\n"
    assert page.read_text() == (before.replace("old", "new", 1) if write else before)
