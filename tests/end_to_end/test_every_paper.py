"""Each shipped study on generated files of each dataset that suits it, shrunk to a step or two."""

import pytest

from pipeline.common.code_graph import SOURCE_ROOT
from pipeline.common.yaml_text import as_yaml, read_yaml
from pipeline.datasets.ingest import ingest
from pipeline.datasets.store import read_manifest, read_recordings
from pipeline.experiments.definition import written_out
from pipeline.experiments.plan import plan_study
from pipeline.experiments.store import Store
from pipeline.experiments.study import parse_study
from pipeline.project.layout import Layout
from pipeline.project.params import BUDGETS, Params
from pipeline.report.write import write_report
from pipeline.results.exhibits import exhibits
from pipeline.results.papers import paper_of
from pipeline.results.results import Results
from pipeline.windows.shards import read_shards, write_shards
from tests.support import published
from tests.support.methods import shrunk
from tests.support.running import run

PARAMS = Params(Layout(SOURCE_ROOT))
CASES = [
    (study, dataset)
    for study in PARAMS.names("study")
    for dataset in published.WRITERS
    if dataset in (PARAMS.study(study, dataset).datasets or published.WRITERS)
]


@pytest.mark.slow
@pytest.mark.parametrize(("name", "dataset"), CASES)
def test_a_study_runs_from_the_publishers_layout_to_a_report(name, dataset, tmp_path):
    published.WRITERS[dataset](tmp_path)
    recordings, settings = tmp_path / dataset, PARAMS.study(name, dataset)
    ingest(dataset, PARAMS.dataset(dataset), tmp_path, recordings)
    manifest = read_manifest(recordings)
    windowing = PARAMS.window(settings.window, dataset).at(manifest.description.rate_hz)
    write_shards(tmp_path / "shards", manifest, read_recordings(recordings), windowing)
    data, base = read_shards(tmp_path / "shards"), PARAMS.method_base(settings.window, dataset)
    shipped = plan_study(parse_study(name, settings, base, manifest.description), data)
    methods = {method: shrunk(written) for _, method, written in written_out(settings)}
    everyone = [method for method in settings.test_everyone if method in methods]
    settings = settings.model_copy(
        update={"methods": methods, "defaults": {}, "test_everyone": everyone}
    )
    study = parse_study(name, settings, base, manifest.description)
    result = run(study, data, tmp_path)
    shown = exhibits(study, plan_study(study, data), data, Store(tmp_path).cells)
    result = result.model_copy(update={"exhibits": shown})
    assert not result.notes
    assert {cell.method for cell in result.cells} == set(methods)
    assert len(result.cells) == len(shipped.entries)  # of which `choose` makes some searches
    write_report(tmp_path / "results", Results([result], recordings=[recordings]))
    has_figures = any(block.dataset == dataset for block in paper_of(name).published)
    tables = (tmp_path / "results/tables").glob(f"{name}_{dataset}_*.md")
    assert any("| published " in path.read_text() for path in tables) == has_figures


@pytest.mark.parametrize("budget", BUDGETS)
@pytest.mark.parametrize("name", PARAMS.names("study"))
def test_no_budget_drops_a_method_that_a_claim_or_a_published_row_needs(name, budget, tmp_path):
    (tmp_path / "params.yaml").write_text(
        as_yaml(read_yaml(SOURCE_ROOT / "params.yaml") | {"budget": budget})
    )
    paper, params = paper_of(name), Params(Layout(tmp_path))
    needed = {side.method for claim in paper.claims for side in (claim.better, *claim.worse)}
    needed |= {method for block in paper.published for method in block.rows} | set(paper.main)
    present = {method for _, method, _ in written_out(params.study(name, "watch"))}
    assert needed - {"freeze_index", "hammerla_knn"} <= present
