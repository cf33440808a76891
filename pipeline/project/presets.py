"""The studies and sweeps that ship in the papers' files, which `from` names."""

from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path

from pipeline.common.config import SettingError
from pipeline.common.errors import unknown
from pipeline.common.yaml_text import read_yaml
from pipeline.experiments.definition import Settings
from pipeline.project.switches import DEFAULT, MARKS, is_switch, overlaid

PAPERS = Path(__file__).parent.parent / "papers"


@cache
def _presets(paper: Path) -> dict[str, dict[str, Settings]]:
    written = read_yaml(paper)
    sweeps = {f"{paper.stem}/{name}": sweep for name, sweep in written.get("sweeps", {}).items()}
    return {"study": {paper.stem: written["study"]}, "sweep": sweeps}


def with_preset(section: str, entry: Settings, datasets: Sequence[str]) -> Settings:
    """An entry without `from` is whole as it stands."""
    if section not in ("study", "sweep") or not isinstance(entry, Mapping):
        return entry
    if "from" not in entry:
        switched = entry.items() if is_switch(entry) else ()
        return entry | {case: with_preset(section, value, datasets) for case, value in switched}
    name, papers = str(entry["from"]), {path.stem: path for path in PAPERS.glob("*.yaml")}
    paper = papers.get(name.partition("/")[0])
    if paper is None or name not in _presets(paper)[section]:
        valid = [name for path in papers.values() for name in _presets(path)[section]]
        raise SettingError("from", unknown(section, name, valid))
    cases = {key: value for key, value in entry.items() if key in (*MARKS, *datasets)}
    overrides = {key: value for key, value in entry.items() if key not in ("from", *cases)}
    whole = overlaid(_presets(paper)[section][name], overrides, datasets)
    return overlaid({DEFAULT: whole}, cases, datasets) if cases else whole
