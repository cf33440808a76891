"""Each release's project still runs, after the upgrade steps in the changelog."""

import runpy
from pathlib import Path

import pytest

from pipeline.common.code_graph import SOURCE_ROOT
from pipeline.common.yaml_text import as_yaml, read_yaml
from pipeline.experiments.results import read_sweep

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:Field name .loss.")]
HERE = Path(__file__).parent


def commit(project):
    project.run("git", "init", "-q")
    project.commit()


@pytest.mark.parametrize("release", ["64aac40"])
def test_a_program_works_once_its_dvc_file_is_made_anew(project, release, cluster, capsys):
    Path(".har/code").symlink_to(SOURCE_ROOT)
    path = Path("dvc.yaml")
    assert "Rename the file" in project.har("sync", fails=True)
    old = read_yaml(path.rename("old.yaml"))
    project.har("sync")
    stages = read_yaml(path)["stages"] | {"count": old["stages"]["count"]}
    path.write_text(as_yaml({"stages": stages}))
    commit(project)
    runpy.run_path(str(HERE / release / "program.py"), run_name="__main__")
    assert "It all worked." in capsys.readouterr().out


@pytest.mark.parametrize("release", ["d09125c"])
def test_a_program_works(project, release, cluster, capsys):
    commit(project)
    runpy.run_path(str(HERE / release / "program.py"), run_name="__main__")
    assert "It all worked." in capsys.readouterr().out


@pytest.mark.parametrize("release", ["39f5d45"])
def test_a_dvc_file_with_every_target_runs_unedited_and_gives_the_same_scores(project):
    def scores():
        rows = (list(row.values()) for row in project.scores())
        return {tuple(row[:-1]): float(row[-1]) for row in rows}

    source = Path("own.py").read_text()
    for module in ("config", "errors"):
        source = source.replace(f"pipeline.{module}", f"pipeline.common.{module}")
    Path("own.py").write_text(source)
    commit(project)
    before, settings = scores(), [Path("dvc.yaml"), Path("params.yaml")]
    untouched = [path.read_bytes() for path in settings]
    output = project.run("dvc", "repro")
    for stage in ("train", "study_leaderboard@lab", "sweep_cnn_kernels@lab", "report"):
        assert f"Running stage '{stage}'" in output
    assert [path.read_bytes() for path in settings] == untouched
    assert (after := scores()).keys() == before.keys()
    for key, then in before.items():
        if "blend" not in key:  # another processor may round a few labels the other way
            assert after[key] == pytest.approx(then, abs=0.02), key
        elif "macro_f" in key:  # its network and its decoder have since been corrected
            assert after[key] > then - 0.02, key
    assert len(read_sweep(Path("results/sweeps/dbn_shape/lab")).trials) == 3
    assert "The forest wins" in Path("results/verdicts.csv").read_text()
