"""A dataset's profile as paragraphs and tables."""

import json
import shlex
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from pipeline.common.yaml_text import as_yaml
from pipeline.datasets.base import Finding
from pipeline.datasets.profile import Profile
from pipeline.report.document import Block, Cell, Code, Paragraph, Table, counted, percent

SUBJECTS_NAMED, WAYS_SHOWN = 40, 6


def profile_blocks(name: str, profile: Profile, most_notices: int | None = None) -> list[Block]:
    rate = "an unknown rate" if profile.rate_hz is None else f"{profile.rate_hz:g} Hz"
    subjects = ", ".join(list(profile.subjects)[:SUBJECTS_NAMED])
    if len(profile.subjects) > SUBJECTS_NAMED:
        subjects += ", …"
    blocks: list[Block] = [
        Paragraph(
            f"{profile.samples:,} rows give {sum(profile.subjects.values()):,} samples, "
            f"at {rate}, in {counted(profile.recordings, 'gap-free recording')} of "
            f"{counted(len(profile.subjects), 'subject')}: {subjects}."
        )
    ]
    note = "; ".join(profile.caveats)
    if note:
        blocks.append(Paragraph(f"This copy of the data: {note}.", warning=True))
    counts = [
        (f"{c} (Null)" if c == profile.null_class else c, n) for c, n in profile.classes.items()
    ]
    if profile.unlabelled:
        counts.append(("(unlabelled)", profile.unlabelled))
    classes: list[list[Cell]] = [
        [c, f"{n:,}", percent(n / max(1, profile.samples))] for c, n in counts
    ]
    blocks.append(
        Table(f"data_{name}_classes", "Classes", ["class", "samples", "percent"], classes, note)
    )
    means = ["" if mean is None else f"{mean:.4g}" for mean in profile.channel_means]
    facts = zip(profile.channels, profile.modalities, profile.units, means, strict=True)
    columns = ["channel", "modality", "unit", "mean"]
    blocks.append(
        Table(f"data_{name}_channels", "Channels", columns, list(map(list, facts)), note, 3)
    )
    return [*blocks, *_finding_blocks(name, profile.findings, note, most_notices)]


def _finding_blocks(name: str, findings: list[Finding], note: str, most: int | None) -> list[Block]:
    if not findings:
        return [Paragraph("No gaps, duplicates, dropped rows, or dead or clipped channels.")]
    shown = [f for place, f in enumerate(findings) if most is None or place < most or f.warning]
    rows: list[list[Cell]] = [
        [
            f"Warning: {found.what}" if found.warning else found.what,
            found.where
            if most is None or not found.places[2:]
            else ", ".join([*found.places[:2], "…"]),
            f"{found.count:,}" if found.count else "",
        ]
        for found in shown
    ]
    title = "Assumed, repaired or dropped"
    columns = ["what", "where", "count"]
    table = Table(f"data_{name}_findings", title, columns, rows, note, 2, sentences=True)
    if hidden := len(findings) - len(shown):
        return [table, Paragraph(f"--all shows {counted(hidden, 'lesser notice')} more.")]
    return [table]


def reading_blocks(recipe: Sequence[Mapping[str, Any]], params: Mapping[str, Any]) -> list[Block]:
    blocks: list[Block] = []
    for entry in recipe[:WAYS_SHOWN]:
        files, by_role = entry["files"], defaultdict(list)
        for name, role in entry.get("columns", {}).items():
            by_role[role].append(name)
        keys = (key for key in entry if key not in ("files", "use", "columns"))
        lines = ["; ".join(f"{key}: {json.dumps(entry[key])}" for key in keys)]
        lines += [f"{role}: {', '.join(names)}" for role, names in by_role.items()]
        more = f" and {len(files) - 2:,} more" if files[2:] else ""
        blocks.append(Paragraph(f"{entry['use'].capitalize()}: {', '.join(files[:2])}{more}"))
        blocks += [Code("\n".join(lines))] if by_role else []
    if recipe[WAYS_SHOWN:]:
        blocks.append(Paragraph("--json shows how the other files are read."))
    return [*blocks, Paragraph("To use it, set these in params.yaml:"), Code(as_yaml(params))]


def proposal_blocks(proposals: Sequence[Mapping[str, Any]]) -> list[Block]:
    def flags(keys: Mapping[str, Any]) -> str:
        pairs = (f"{key}={json.dumps(value, ensure_ascii=False)}" for key, value in keys.items())
        return " ".join(f"--set {shlex.quote(pair)}" for pair in pairs)

    lead = Paragraph(
        "Each of these was tried, and ends a warning or the refusal. Check its result:"
    )
    return [lead, Code("\n".join(map(flags, proposals)))] if proposals else []
