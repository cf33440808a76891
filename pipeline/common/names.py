"""What users may call things. Names become paths, words of commands and parts of queries."""

import re
import unicodedata

UNSAFE_IN_LABEL = re.compile(r"[/\\'\x00-\x1f]|\.\.")


def check_name(name: str) -> str:
    """Check the name of a dataset, window, study, sweep or saved model. It names a folder."""
    if not re.fullmatch(r"\w[\w-]*", name):
        raise ValueError(f"use only letters, digits, _ and -, not {name!r}.")
    return name


def check_label(name: str) -> str:
    """Check the name of a method or decoder. Tables show it, and file names may contain it."""
    if UNSAFE_IN_LABEL.search(name) or not name.strip(". "):
        raise ValueError(f"the name {name!r} must not be empty, or hold / \\ ' or two dots.")
    return name


def tidy(text: str) -> str:
    """Without invisible characters and stray spaces."""
    text = re.sub(
        "[\ufeff\u200b\u200e\u200f\u2060\x00\x1a]", "", unicodedata.normalize("NFC", text)
    )
    return " ".join(text.split())


def plain_name(value: object) -> str:
    """A subject's or a class's name, however it was typed: 1, 1.0, "01" and b"1 " all give "1"."""
    name = tidy(value.decode() if isinstance(value, bytes) else str(value))
    whole = re.fullmatch(r"(-?)0*(\d+)([.,]0+)?", name)
    return whole[1] + whole[2] if whole else name
