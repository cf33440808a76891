"""What users may call things. Names become paths, words of commands and parts of queries."""

import re

UNSAFE_IN_LABEL = re.compile(r"[/\\'\x00-\x1f]|\.\.")


def check_name(name: str) -> str:
    """Of a dataset, window, study, sweep or saved model, each of which has a folder."""
    if not re.fullmatch(r"\w[\w-]*", name):
        raise ValueError(f"use only letters, digits, _ and -, not {name!r}.")
    return name


def check_label(name: str) -> str:
    """Of a method or a decoder, which tables show, and which may be a part of a file's name."""
    if UNSAFE_IN_LABEL.search(name) or not name.strip(". "):
        raise ValueError(f"the name {name!r} must not be empty, or hold / \\ ' or two dots.")
    return name
