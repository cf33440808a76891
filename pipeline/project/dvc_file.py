"""Bringing a project's dvc.yaml up to date. Only `har init` and `har sync` ever write it."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from pipeline.common.files import write_text
from pipeline.common.yaml_text import as_editable_yaml, editable, read_yaml
from pipeline.project.params import Params

TEMPLATE = Path(__file__).with_name("template") / "stages.yaml"  # as dvc.yaml, DVC would load it
GENERATED_HEADER = "# Written by `har sync`"  # by release 0.1, with a stage for each study
GENERATED_COMMAND = re.compile(r"har (fetch|ingest|window|study|sweep|report)\b")
CODE_LINK = ".har/code"  # through which those stages depended on the installed package
TARGET = """\
foreach: ${{datasets}}
do:
  cmd: har target {section} {name} ${{item}}
  deps: [.har/stamps/train.json, "data/windows/${{item}}"]
  outs: ["results/targets/{section}_{name}@${{item}}": {{cache: false}}]
"""


def is_outdated(root: Path) -> bool:
    path = root / "dvc.yaml"
    return path.is_file() and path.read_bytes().startswith(GENERATED_HEADER.encode())


def _body(stage: Any) -> Mapping[str, Any]:
    return stage.get("do", stage) if isinstance(stage, Mapping) else {}


def _outputs_that_are_read(params: Params, stages: Mapping[str, Any]) -> Iterator[str]:
    """Those outputs of the user's stages that hold, or lie in, the user's recordings."""
    own = (params.dataset(name) for name in params.datasets if not params.is_built_in(name))
    inputs = [Path(path).resolve() for dataset in own for path in dataset.inputs()]
    for stage in map(_body, stages.values()):
        for entry in stage.get("outs") or ():
            name = entry if isinstance(entry, str) else next(iter(entry))
            written = Path(stage.get("wdir", ""), name)
            out = (params.layout.root / written).resolve()
            if any(out.is_relative_to(path) or path.is_relative_to(out) for path in inputs):
                yield written.as_posix()


def _upgraded(params: Params, old: Mapping[str, Any]) -> Any:
    document = editable(TEMPLATE.read_text(encoding="utf-8"))
    stages = document["stages"]
    theirs = {
        name: stage
        for name, stage in (old.get("stages") or {}).items()
        if not GENERATED_COMMAND.match(str(_body(stage).get("cmd")))
    }
    if produced := list(_outputs_that_are_read(params, theirs)):
        stages["stamp"].insert(1, "deps", produced)
    for name in [name for name in stages if name in theirs]:  # the user's keeps the name
        stages.insert(list(stages).index(name), f"har_{name}", stages.pop(name))
    stages.update(theirs)
    document.update({key: value for key, value in old.items() if key != "stages"})
    return document


def sync(params: Params) -> bool:
    """Upgrade the file, add a target for each study and sweep, and say whether it changed."""
    path, link = params.layout.root / "dvc.yaml", params.layout.root / CODE_LINK
    written = (read_yaml(path) if path.is_file() else None) or {}
    commands = [_body(stage).get("cmd") for stage in (written.get("stages") or {}).values()]
    document = editable(path.read_text(encoding="utf-8")) if written else {}
    if changed := "har stamp" not in commands:
        document = _upgraded(params, document)
    stages = document["stages"]
    for section in ("study", "sweep"):
        for name in (name for name in params.names(section) if f"{section}_{name}" not in stages):
            stages[f"{section}_{name}"] = editable(TARGET.format(section=section, name=name))
            changed = True
    if changed:
        write_text(path, text := as_editable_yaml(document))
        if link.is_symlink() and CODE_LINK not in text:
            link.unlink()
    return changed
