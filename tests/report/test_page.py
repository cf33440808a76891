"""The whole report of a user's own project: two datasets, and a sweep with finalists."""

import csv
import html
import io
import re
import shutil
import subprocess
from urllib.parse import unquote

import numpy as np
import pytest
from matplotlib import font_manager
from PIL import Image
from sklearn.metrics import f1_score

from pipeline.experiments.plan import plan_study
from pipeline.experiments.results import Finalist, SweepResult
from pipeline.experiments.store import Store
from pipeline.experiments.tuning.trials import Trial
from pipeline.report import contrasts
from pipeline.report.canvas import FONT, draw, fonts_for
from pipeline.report.document import Table
from pipeline.report.drawn import Drawn
from pipeline.report.figures import label_bands, matrix
from pipeline.report.formats import as_latex
from pipeline.report.sweeps import sweep_blocks
from pipeline.report.write import write_report
from pipeline.results.comparison import pooled_score
from pipeline.results.contrasts import differences
from pipeline.results.exhibits import exhibits
from pipeline.results.reproduction import width_name
from pipeline.results.results import Results
from pipeline.results.tables import StudyTables
from tests.support import generated
from tests.support.generated import NEIGHBOUR
from tests.support.results import rows_in
from tests.support.running import run

DBN = {"model": "dbn", "layers": 1, "width": "2x", "max_width": 8, "pretraining_steps": 5}
DBN |= {"training": {"max_steps": 5, "checks": 1}}
METHODS = {"on": DBN, "off": DBN | {"pretraining": False}, "near": NEIGHBOUR}
SPLITS = {"protocols": ["random_windows", "unseen_subject"], "splitting": {"folds": 3}}


@pytest.fixture(scope="module")
def studies(tmp_path_factory):
    study, found = generated.study(METHODS, "mine", decoders=["none"], **SPLITS), []
    for seed, name in enumerate(("home", "clinic")):
        data = generated.windowed(generated.recordings(6, 2, seed=seed, noise=1.5))
        result = run(study, data, cells := tmp_path_factory.mktemp("cells"))
        shown = exhibits(study, plan_study(study, data), data, Store(cells).cells)
        found.append(result.model_copy(update={"dataset": name, "exhibits": shown}))
    return found


@pytest.fixture(scope="module")
def sweep(studies):
    names = {"on": "default", "off": "winner"}
    cells = [c for c in studies[0].select(protocol="unseen_subject") if c.method in names]
    cells = [cell.model_copy(update={"method": names[cell.method]}) for cell in cells]
    methods = {new: studies[0].methods[old] for old, new in names.items()}
    trials = [
        Trial(number=n, params={"pretraining": n > 0}, state="finished", curve=[point])
        for n in range(12)
        for point in [{"step": 5, "validation_macro_f": 0.9 - n / 100}]
    ]
    failed = Trial(number=12, params={"layers": 9}, state="failed", error="<loss> diverged")
    return SweepResult(
        sweep="shape",
        space={"pretraining": {"choices": [True, False]}, "layers": {"low": 1, "high": 9}},
        trials=(*trials, failed),
        best=0,
        finalists=(Finalist(trial=0, lead=0.05, low=0.01),),
        importance={"pretraining": 0.7, "layers": 0.3},
        test=studies[0].model_copy(update={"study": "shape", "cells": cells, "methods": methods}),
    )


@pytest.fixture(scope="module")
def folder(studies, sweep, tmp_path_factory):
    (folder := tmp_path_factory.mktemp("results")).joinpath("figures").mkdir()
    (folder / "figures/own.pdf").write_text("mine")
    write_report(folder, Results(studies, [sweep]))
    return folder


def rows_of(folder, name):
    with (folder / f"tables/{name}.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def honest(result, method):
    return result.select(method=method, protocol="unseen_subject")


def macro_f(confusion):
    truth, predicted = np.indices(confusion.shape).reshape(2, -1)
    return f1_score(truth, predicted, average="macro", sample_weight=confusion.ravel())


def by_person(result, method):
    return [
        np.array(own.confusion) for c in honest(result, method) for own in c.counts["none"].values()
    ]


def test_it_opens_with_each_datasets_best_honest_score_and_shows_no_paper(studies, folder):
    page = (folder / "report.html").read_text()
    answers = re.findall('class="answer">(.*?)<', page.partition("</section>")[0])
    for result, answer in zip(studies, answers, strict=True):
        score = 100 * macro_f(sum(by_person(result, "near")))
        assert re.match(f"On {result.dataset}.* near is the best.* {score:.1f} \\(95%", answer)
    assert not re.search(
        "published|the papers?", re.sub('"data:[^"]*', "", page.partition("<main>")[2])
    )
    assert "Scores under random_windows (leaky" in page
    assert "Confusion matrix of near" in page


def test_every_link_leads_somewhere_and_opens_its_section(folder):
    page = (folder / "report.html").read_text()
    links = [html.unescape(link) for link in re.findall('href="([^"]*)', page)]
    files = [folder / unquote(link) for link in links if not link.startswith(("#", "data:"))]
    files += [folder / "tables" / name for name in re.findall('download="([^"]*)', page)]
    assert len(set(files)) == 2 * page.count("<figure>")
    starts = {".pdf": b"%PDF", ".svg": b"<?xml", ".tex": b"% Needs", ".csv": b""}
    assert all(path.read_bytes().startswith(starts[path.suffix]) for path in files)
    assert all(f'id="{link[1:]}"' in page for link in links if link.startswith("#"))
    assert not re.search("<summary>[^/]* id=", page)
    assert (folder / "figures/own.pdf").read_text() == "mine"


def test_an_ablations_gain_is_the_difference_of_the_two_means_beside_it(studies, folder):
    (row,) = rows_of(folder, "mine_clinic_ablations")
    on, off = by_person(studies[1], "on"), by_person(studies[1], "off")
    gain = np.mean([macro_f(a) - macro_f(b) for a, b in zip(on, off, strict=True)])
    assert [row[key] for key in ("part", "with", "without", "paired gain")] == [
        "pretraining",
        *(f"{100 * np.mean([*map(macro_f, side)]):.1f}" for side in (on, off)),
        f"{100 * gain:+.1f}",
    ]


def test_the_first_screen_names_the_ablation_with_its_gain(folder):
    (row,) = rows_of(folder, "mine_clinic_ablations")
    ends = f"{row['95% interval low']} to {row['95% interval high']}"
    opening = (folder / "report.html").read_text().partition("</section>")[0]
    assert f"pretraining: {row['paired gain']} ({ends}) on clinic" in opening


@pytest.mark.parametrize("letters", [3, 18, 45])
def test_the_legend_of_classes_lies_within_its_figure(letters):
    classes = tuple(f"{n}{'W' * letters}" for n in range(12))
    picture = label_bands(generated.description(classes), {"truth": np.arange(12)})
    pixels = np.asarray(Image.open(io.BytesIO(picture.png)).convert("L"))
    assert pixels[:, [0, -1]].min() == pixels[-1].min() == 255


def test_an_earlier_releases_sweep_shows_its_ranges_its_finalists_and_every_trial(folder, sweep):
    assert [list(row.values())[:-1] for row in rows_of(folder, "shape_home_default_settings")] == [
        ["pretraining", "true, false", "true"],
        ["layers", "1 to 9", "1"],
    ]
    trials = rows_of(folder, "shape_home_trials")
    assert (len(trials), trials[-1]["state"]) == (13, "failed: <loss> diverged")
    assert rows_of(folder, "shape_home_finalists")[0]["lead over the default"] == "+5.0"
    more = [trial.model_copy(update={"number": n}) for n, trial in enumerate(sweep.trials * 2)]
    longer = Results([], [sweep.model_copy(update={"trials": more})])
    blocks = sweep_blocks(longer.sweeps[0], longer.sweep_runs[0])
    assert any("importance" in getattr(block, "columns", ()) for block in blocks)


def test_only_what_was_measured_is_shown(studies, folder):
    assert list(rows_of(folder, "mine_home_pretraining")[0])[-4:-1] == [
        "steps",
        "at the start",
        "at the end",
    ]
    assert width_name(StudyTables(studies[0]).side("on")) == "8 units (capped, from 2x)"
    people = [f"{100 * macro_f(confusion):.1f}" for confusion in by_person(studies[0], "near")]
    assert sorted(row["near"] for row in rows_of(folder, "mine_home_by_subject")) == sorted(people)


def test_one_fits_interval_is_the_jackknifes_over_people(studies):
    from scipy.stats import t

    cells = honest(studies[0], "near")
    counts = {unit: own for cell in cells for unit, own in cell.counts["none"].items()}
    cell = cells[0].model_copy(update={"counts": {"none": counts}})
    whole = StudyTables(studies[0].model_copy(update={"cells": [cell]})).side("near")
    each = by_person(studies[0], "near")
    without = np.array([macro_f(sum(each) - own) for own in each])
    margin = t.ppf(0.975, 5) * np.sqrt(5 * without.var())
    score = pooled_score(whole)
    assert (score.value, score.margin()) == pytest.approx((macro_f(sum(each)), margin))


def test_the_methods_paragraph_names_data_protocol_budget_versions_and_sources(folder):
    import sklearn

    text = (folder / "methods.md").read_text()
    for part in (
        "6 channels at 20 Hz",
        "unseen_subject",
        "3 folds",
        "quick budget",
        "13 trials for shape",
    ):
        assert part in text
    assert f"scikit-learn {sklearn.__version__}" in text
    assert "Cover and Hart 1967" in text


def test_compare_pairs_methods_or_runs_and_names_what_else_differs(studies):
    runs, names = Results(studies).runs, ("near", "off")
    rows = differences(runs[:1], runs[:1], names)
    row, leaky = rows_in(contrasts.differences(rows, names, "macro_f"))
    near, off = (100 * np.mean([*map(macro_f, by_person(studies[0], name))]) for name in names)
    assert [row["A"], row["B"], row["A − B"]] == [f"{near:.1f}", f"{off:.1f}", f"{near - off:+.1f}"]
    assert (row["verdict"], "leaky" in leaky["study"]) == ("A is ahead", True)
    other = StudyTables(studies[1].model_copy(update={"dataset": "home"}))
    assert list(differences(runs, [other], metric="accuracy").method[:3]) == list(METHODS)
    assert differences(runs[:1], runs[1:], names).empty


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="LaTeX is not installed")
def test_every_table_compiles_and_fits_its_page(folder, tmp_path):
    rows = [[f"[{n}] a_b & 100% " * 4, *["88.8"] * 20] for n in range(90)]
    huge = as_latex(Table("a {b}", "Huge", ["a long heading #"] * 21, rows))
    body = "\\clearpage\n".join([huge, *(p.read_text() for p in folder.glob("tables/*.tex"))])
    (tmp_path / "paper.tex").write_text(
        "\\documentclass{article}\\usepackage{booktabs,graphicx}"
        f"\\begin{{document}}\n{body}\\end{{document}}"
    )
    for _ in range(2):  # the second finds any label that is used twice
        command = ["pdflatex", "-halt-on-error", "-interaction=batchmode", "paper.tex"]
        subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    log = (tmp_path / "paper.log").read_text(errors="replace")
    assert not re.search(r"too large for page|multiply defined|Overfull \\hbox \(\d\d", log)


def test_a_letter_that_our_font_lacks_is_drawn_in_one_that_has_it():
    assert fonts_for("ходьба é") == [FONT]
    picture = draw(lambda axes: axes.set_title("\u210a"))  # in a font that comes with Matplotlib
    fonts = (font_manager.get_font(font_manager.findfont(name)) for name in picture.fonts)
    assert [0x210A in font.get_charmap() for font in fonts] == [False, True]


def test_a_kept_figure_is_drawn_again_only_when_what_it_shows_changes(tmp_path):
    def svg(values):
        drawn = Drawn(tmp_path)
        picture = drawn.kept(matrix(np.array(values), ("a", "b"), "true", "predicted"))
        content = picture.saved("svg")
        drawn.drop_the_others()
        return content

    first = svg([[1, 0], [0, 1]])
    assert first == matrix(np.eye(2), ("a", "b"), "true", "predicted").saved("svg")
    (kept,) = tmp_path.iterdir()
    kept.write_bytes(b"kept")
    assert svg([[1, 0], [0, 1]]) == b"kept"
    assert svg([[1, 0], [1, 0]]) not in (b"kept", first)
    assert not kept.exists()


@pytest.mark.slow
def test_a_report_is_the_same_from_kept_figures(folder, studies, sweep, tmp_path):
    for name in ("first", "second"):
        write_report(tmp_path / name, Results(studies, [sweep]), drawn=Drawn(tmp_path / "drawn"))
        assert (tmp_path / name / "report.html").read_text() == (folder / "report.html").read_text()
