"""What DVC reads: params.yaml, and the dvc.yaml that only `har init` and `har sync` write."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pipeline.common.errors import HarError
from pipeline.common.files import digest, file_sha256, write_text
from pipeline.common.yaml_text import as_editable_yaml, editable, read_yaml
from pipeline.project.layout import Layout
from pipeline.project.params import Params

TEMPLATE = Path(__file__).with_name("template") / "stages.yaml"  # as dvc.yaml, DVC would load it
TARGET = """\
foreach: ${{datasets}}
do:
  cmd: har target {section} {name} ${{item}}
  deps: [.har/stamps/train.json, "data/windows/${{item}}"]
  outs: ["results/targets/{section}_{name}@${{item}}": {{cache: false}}]
"""
PARSER_CURE = (
    "Its parser refuses a value with a colon, such as file.py:Class, inside { } or [ ], and "
    "`dvc exp run -S` drops any quotes. Write that entry with a key on each line, or run "
    "`pip uninstall ruamel.yaml.clib`."
)


def check_for_dvc(path: Path) -> None:
    """Refuse a params.yaml that DVC cannot read, as it is or as `dvc exp run -S` rewrites it."""
    from dvc.utils.serialize import ParseError, dumps_yaml, parse_yaml, parse_yaml_for_update

    try:
        text = path.read_text(encoding="utf-8")
    except UnicodeDecodeError:
        raise HarError(f"{path} is not UTF-8 text, which DVC needs. Save it as UTF-8.") from None
    for when in ("", " once `dvc exp run -S` has written it"):
        try:
            parse_yaml(text, path)
            text = dumps_yaml(parse_yaml_for_update(text, path))
        except ParseError as error:
            mark = getattr(error.__cause__, "problem_mark", None)
            line = f", at `{text.splitlines()[mark.line].strip()}`" if mark else ""
            raise HarError(f"DVC cannot read {path}{when}{line}. {PARSER_CURE}") from None


def _command(stage: Any) -> str:
    return str(stage.get("do", stage).get("cmd")) if isinstance(stage, Mapping) else ""


def _read(path: Path) -> Any:
    """The document with its comments. A missing or empty file has no keys."""
    has_content = path.is_file() and read_yaml(path)  # which explains a file that is not YAML
    return editable(path.read_text(encoding="utf-8")) if has_content else {}


def _has_pipeline(document: Mapping[str, Any]) -> bool:
    return "har stamp" in map(_command, (document.get("stages") or {}).values())


def add_pipeline(layout: Layout) -> None:
    """Write the pipeline's stages, beside any that dvc.yaml has already."""
    users, text = _read(layout.dvc_file), TEMPLATE.read_text(encoding="utf-8")
    if _has_pipeline(users):
        return
    if users:
        document = editable(text)
        stages, users_stages = document["stages"], users.pop("stages", None) or {}
        for name in [name for name in stages if name in users_stages]:  # the user's keeps its name
            stages.insert(list(stages).index(name), f"har_{name}", stages.pop(name))
        stages.update(users_stages)
        document.update(users)
        text = as_editable_yaml(document)
    write_text(layout.dvc_file, text)


def sync_targets(params: Params) -> list[str]:
    """Give dvc.yaml a target for each study and sweep, and no others. Returns their names."""
    path = params.layout.dvc_file
    if not _read(path):
        add_pipeline(params.layout)
    if not _has_pipeline(document := _read(path)):
        raise HarError(
            f"{path} has no stage that runs `har stamp`. Rename the file, run `har sync` for a new "
            "one, and copy your own stages into that."
        )
    wanted = {
        f"{section}_{name}": TARGET.format(section=section, name=name)
        for section in ("study", "sweep")
        for name in params.names(section)
    }
    stages = document["stages"]
    targets = [name for name, stage in stages.items() if _command(stage).startswith("har target ")]
    stale = [name for name in targets if name not in wanted]
    missing = [name for name in wanted if name not in stages]
    for name in stale:
        del stages[name]
    for name in missing:  # before the report, so that `dvc repro` ends with the headlines
        commands = [*map(_command, stages.values()), "har report"]
        stages.insert(commands.index("har report"), name, editable(wanted[name]))
    if stale or missing:
        write_text(path, as_editable_yaml(document))
    return list(wanted)


# `har run` leaves a receipt, so that a target can tell at once that its work is done.
def _receipt(layout: Layout) -> Path:
    return layout.results / "studies" / "inputs.txt"


def _inputs(layout: Layout) -> str:
    files = [*layout.stamps.glob("train.json"), *sorted(layout.windows("").glob("*/*/*.json"))]
    return digest([file_sha256(path) for path in files])


def note_whole_run(layout: Layout) -> None:
    write_text(_receipt(layout), _inputs(layout))


def forget_whole_run(layout: Layout) -> None:
    _receipt(layout).unlink(missing_ok=True)


def has_run_whole(layout: Layout) -> bool:
    return _receipt(layout).is_file() and _receipt(layout).read_text() == _inputs(layout)
