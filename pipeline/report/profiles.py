"""A dataset's profile as paragraphs and tables."""

from pipeline.datasets.base import Finding
from pipeline.datasets.profile import Profile
from pipeline.report.document import Block, Cell, Paragraph, Table, counted, percent

SUBJECTS_NAMED = 40


def profile_blocks(name: str, profile: Profile, most_notices: int | None = None) -> list[Block]:
    rate = "an unknown rate" if profile.rate_hz is None else f"{profile.rate_hz:g} Hz"
    subjects = ", ".join(list(profile.subjects)[:SUBJECTS_NAMED])
    subjects += ", …" * (len(profile.subjects) > SUBJECTS_NAMED)
    blocks: list[Block] = [
        Paragraph(
            f"{profile.samples:,} samples read. {sum(profile.subjects.values()):,} kept, "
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
    counts += [("(unlabelled)", profile.unlabelled)] * bool(profile.unlabelled)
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
            "Warning: " * found.warning + found.what,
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
