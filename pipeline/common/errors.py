"""The one kind of error that users see."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any

Cure = dict[str, Any]  # settings that may put a problem right, such as {"decimal": ","}


class HarError(Exception):
    """A problem that the user can cure. Commands print its message without a traceback."""

    def __init__(self, *args: object, cures: Iterable[Cure] = ()) -> None:
        """`cures` are the settings that the message suggests, the likeliest first."""
        super().__init__(*args)
        self.cures = tuple(cures)


def unknown(kind: str, name: object, choices: Iterable[str]) -> str:
    """Say that `name` is not one of `choices`, and which was probably meant."""
    valid = sorted(choices)
    close = get_close_matches(str(name).lower(), valid, n=1)
    hint = f" Did you mean '{close[0]}'?" if close else ""
    return f"unknown {kind} '{name}'.{hint} Valid choices: {', '.join(valid) or 'none'}."
