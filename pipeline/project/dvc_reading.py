"""Whether DVC can read params.yaml, both as it stands and as `dvc exp run -S` writes it again."""

from pathlib import Path

from pipeline.common.errors import HarError

CURE = (
    "Its parser refuses a value with a colon, such as file.py:Class, inside { } or [ ], and "
    "`dvc exp run -S` drops any quotes. Write that entry with a key on each line, or run "
    "`pip uninstall ruamel.yaml.clib`."
)


def check_for_dvc(path: Path) -> None:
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
            raise HarError(f"DVC cannot read {path}{when}{line}. {CURE}") from None
