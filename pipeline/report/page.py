"""The report as one HTML file, which needs no network and stays under 10 MB."""

import base64
import gzip
import hashlib
import io
import json
from collections import Counter
from collections.abc import Mapping
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from PIL import Image

from pipeline.report.document import ErrorView, Section, leaves, slug

FOLDER = Path(__file__).parent
# Bytes. Plotly and the view of errors take up to 4.5 MB more. What finds no room is linked to.
ROOM = {"figures": 2_600_000, "tables": 1_700_000, "downloads": 600_000}
MOST_ROWS, NOTE_LETTERS = 200, 150


def _base64(content: bytes) -> str:
    return base64.b64encode(content).decode()


def _packed(text: str) -> str:
    return _base64(gzip.compress(text.encode(), 6, mtime=0))


def _small_png(png: bytes) -> str:
    """In 256 colours, it takes a third of the room."""
    image = Image.open(io.BytesIO(png)).convert("RGB").quantize(method=Image.Quantize.FASTOCTREE)
    image.save(buffer := io.BytesIO(), "png")
    return _base64(buffer.getvalue())


def _folded(note: str) -> tuple[str, str]:
    """The sentences that are always shown, at least one, and the rest."""
    cut = max(note.rfind(". ", 0, NOTE_LETTERS), note.find(". "))
    if len(note) <= NOTE_LETTERS or cut < 0:
        return note, ""
    return note[: cut + 1], note[cut + 2 :]


def _menu(sections: list[Section]) -> list[tuple[str, str, list[Section]]]:
    """Each entry's anchor, name and sections."""
    entries: dict[tuple[str, str], list[Section]] = {}
    for section in sections:
        entries.setdefault((section.group, section.under or section.title), []).append(section)
    menu, taken = [], Counter[str]()
    for (_, name), members in entries.items():
        taken[anchor := slug(name) or "section"] += 1
        menu.append((anchor if taken[anchor] == 1 else f"{anchor}.{taken[anchor]}", name, members))
    return menu


def as_html(title: str, sections: list[Section], files: Mapping[str, str]) -> str:
    """`files` holds the text of each file in `tables/`, by its name."""
    room = dict(ROOM)

    def fits(kind: str, text: str) -> bool:
        if enough := (size := len(text.encode())) <= room[kind]:
            room[kind] -= size
        return enough

    scripts = {"page": (FOLDER / "page.js").read_text(encoding="utf-8")}
    if any(isinstance(block, ErrorView) for each in sections for block in leaves(each.blocks)):
        from plotly.offline import get_plotlyjs

        scripts["plotly"] = get_plotlyjs()
    hashes = [_base64(hashlib.sha256(script.encode()).digest()) for script in scripts.values()]
    environment = Environment(
        loader=FileSystemLoader(FOLDER),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "base64": lambda text: _base64(text.encode()),
        "folded": _folded,
        "json": lambda value: json.dumps(value, separators=(",", ":")),
        "kind": lambda value: type(value).__name__,
        "packed": _packed,
        "small_png": _small_png,
    }
    return environment.get_template("page.html.jinja").render(
        title=title,
        menu=_menu(sections),
        files=files,
        fits=fits,
        most_rows=MOST_ROWS,
        scripts=scripts,
        hashes=hashes,
    )
