from pipeline.report.document import Table
from pipeline.report.terminal import WIDTH, as_text


def test_a_wide_table_keeps_its_headings_and_their_order():
    place = "folder/" * 20
    table = Table("store", "The store", ["store", "in all", "unused"], [[place, "10", "4"]])
    lines = [line.split() for line in as_text([table]).splitlines()[1:]]
    assert lines == [["store", "in", "all", "unused"], [place, "10", "4"]]


def test_wide_sentences_are_wrapped():
    what = " ".join(["dropped"] * 20)
    columns, rows = ["what", "where", "count"], [[what, "a.csv", "3"]]
    lines = as_text([Table("notices", "Notices", columns, rows, sentences=True)]).splitlines()[1:]
    assert max(map(len, lines)) <= WIDTH
    assert " ".join(lines).split() == f"- {what}: 3: a.csv".split()
