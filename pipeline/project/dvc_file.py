"""dvc.yaml, generated so that each stage depends on exactly the code that it runs."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pipeline.code_graph import SOURCE_ROOT, source_files
from pipeline.datasets.catalog import DATASETS, OWN_DATA
from pipeline.decoders.catalog import DECODERS
from pipeline.files import atomic_file, write_text
from pipeline.project.params import Params
from pipeline.protocols.catalog import PROTOCOLS
from pipeline.registry import Registry
from pipeline.yaml_text import as_yaml, read_yaml

HEADER = (
    "# Written by `har sync` from params.yaml and the code's imports.\n"
    "# Stages that you add are kept, unless their command starts with `har`.\n"
)
CODE_LINK = ".har/code"
Stage = dict[str, Any]


def _modules(registry: Registry) -> list[str]:
    """A registry imports by name, so no import statement reveals these."""
    return [registry.module(name) for name in registry.paths]


def _written(params: Params, path: Path) -> str:
    """A path for dvc.yaml. The installed package's files are reached through a link."""
    root = params.layout.root.resolve()
    if path.is_relative_to(SOURCE_ROOT / "pipeline") or path.is_relative_to(SOURCE_ROOT / "stages"):
        path = path if root == SOURCE_ROOT else root / CODE_LINK / path.relative_to(SOURCE_ROOT)
    inside = next((base for base in (root, params.layout.root) if path.is_relative_to(base)), None)
    return (path.relative_to(inside) if inside else path).as_posix().replace("${", "\\${")


def _code(params: Params, *modules: str) -> list[str]:
    """DVC slows with each dependency, so a folder that is used whole stands for its files."""
    files = source_files(*modules)

    def whole(folder: Path) -> bool:
        inside = (path for path in folder.rglob("*.py") if path.name != "__init__.py")
        return folder.is_relative_to(SOURCE_ROOT / "pipeline") and set(inside) <= set(files)

    folders = {folder for folder in {path.parent for path in files} if whole(folder)}
    covering = (
        next((up for up in reversed(path.parents) if up in folders), path) for path in files
    )
    return [_written(params, path) for path in dict.fromkeys(covering)]


def _link_code(root: Path) -> None:
    """The link names no machine in dvc.yaml, and an upgrade changes the files behind it."""
    link = root / CODE_LINK
    if root.resolve() != SOURCE_ROOT and link.resolve() != SOURCE_ROOT:
        with atomic_file(link) as scratch:
            scratch.symlink_to(SOURCE_ROOT, target_is_directory=True)


def _for_each_dataset(stage: Stage) -> Stage:
    return {"foreach": "${datasets}", "do": stage}


def _kept(path: str) -> dict[str, Any]:
    """DVC would clear the output first, so that a failed stage lost it. We replace it whole."""
    return {path: {"persist": True}}


def _data_stages(params: Params) -> dict[str, Stage]:
    readers = _modules(DATASETS)
    own = [params.dataset(name) for name in params.datasets if name not in DATASETS.paths]
    inputs = dict.fromkeys(
        _written(params, Path(path)) for dataset in own for path in dataset.inputs()
    )
    own_readers = [OWN_DATA.partition(":")[0], *(type(dataset).__module__ for dataset in own)]
    return {
        "fetch": {
            "cmd": "har fetch ${item}",
            "deps": _code(params, "stages.fetch", *readers),
            "outs": [_kept("data/raw/${item}")],
        },
        "ingest": {
            "cmd": "har ingest ${item}",
            "deps": [
                "data/raw/${item}",
                *inputs,
                *_code(params, "stages.ingest", *own_readers, *readers),
            ],
            "params": params.present("budget", "ingest"),
            "outs": [_kept("data/recordings/${item}")],
        },
        "window": {
            "cmd": "har window ${item}",
            "deps": ["data/recordings/${item}", *_code(params, "stages.window")],
            "params": params.present("budget", "window"),
            "outs": [_kept("data/windows/${item}")],
        },
    }


def _experiment_stage(params: Params, section: str, name: str) -> Stage:
    models = params.model_modules(section, name)
    code = _code(params, f"stages.{section}", *models, *_modules(PROTOCOLS), *_modules(DECODERS))
    folder = "studies" if section == "study" else "sweeps"
    return {
        "cmd": f"har {section} {name} ${{item}}",
        "deps": [f"data/windows/${{item}}/${{{section}.{name}.window}}", *code],
        "params": [*params.present("budget", "precision"), f"{section}.{name}"],
        "outs": [f"results/{folder}/{name}/${{item}}"],
    }


def _report_stage(params: Params) -> Stage:
    inputs = [f"results/studies/{name}" for name in params.names("study")]
    inputs += [f"results/sweeps/{name}" for name in params.names("sweep")]
    assets = [
        _written(params, SOURCE_ROOT / "pipeline" / name)
        for name in ("papers", "report/page.html.jinja")
    ]
    return {
        "cmd": "har report",
        "deps": ["data/recordings", *inputs, *assets, *_code(params, "stages.report")],
        "params": params.present("datasets", "budget"),
        "outs": ["results/report.html", "results/scores.csv", "results/tables"],
        "metrics": ["results/metrics.json"],
        "plots": [
            {"results/plots/macro_f.csv": _plot("bar_horizontal", "macro_f", "method")},
            {"results/plots/curves": _plot("linear", "step", "validation_macro_f")},
        ],
    }


def _plot(template: str, x: str, y: str) -> dict[str, str]:
    return {"template": template, "x": x, "y": y}


def generate(params: Params, existing: Mapping[str, Any]) -> dict[str, Any]:
    stages = {name: _for_each_dataset(stage) for name, stage in _data_stages(params).items()}
    for section in ("study", "sweep"):
        for name in params.names(section):
            stages[f"{section}_{name}"] = _for_each_dataset(
                _experiment_stage(params, section, name)
            )
    stages["report"] = _report_stage(params)
    for name, stage in (existing.get("stages") or {}).items():
        if name not in stages and not str(stage.get("do", stage).get("cmd")).startswith("har "):
            stages[name] = stage
    return {**existing, "stages": stages}


def sync(params: Params) -> bool:
    """Bring dvc.yaml up to date, and say whether it had to change."""
    _link_code(params.layout.root)
    path = params.layout.root / "dvc.yaml"
    existing = (read_yaml(path) if path.is_file() else None) or {}
    document = generate(params, existing)
    if document == existing:
        return False
    write_text(path, HEADER + as_yaml(document))
    return True
