"""Facts about people, such as their age, by which scores can be grouped."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from pipeline.common.config import SettingError
from pipeline.datasets.base import People, class_key

SUBJECT_COLUMNS = ("subject", "participant", "person", "user", "id")


def people_in(table: Any) -> People:
    """From a frame that is indexed by subject, or a file whose first column names the subjects.

    In either, a column called `subject` or the like comes first.
    """
    import pandas as pd

    if isinstance(table, str | Path):
        try:
            header = Path(table).read_text("utf-8-sig").partition("\n")[0]
            table = pd.read_csv(table, sep=max(",;\t", key=header.count), skipinitialspace=True)
        except (OSError, ValueError) as error:
            raise SettingError("people", f"cannot read {table} as CSV: {error}") from None
        names = [table.columns[0]]
    elif isinstance(table, pd.DataFrame):
        names = []
    else:
        raise SettingError("people", f"expected a frame or a CSV file, not {type(table).__name__}.")
    named = [name for key in SUBJECT_COLUMNS for name in table if str(name).lower() == key]
    if names := named + names:
        table = table.set_index(names[0])
    if (twice := table.index[table.index.duplicated()]).size:
        raise SettingError("people", f"subject {twice[0]} has two rows. Keep one.")
    return json.loads(table.to_json(orient="index", date_format="iso", default_handler=str))


def _key(subject: str) -> tuple[str, ...]:
    return tuple(map(class_key, subject.split(":")))  # a combination's are `part:subject`


def of_subjects(people: People, subjects: Iterable[str]) -> People:
    """The rows of these subjects, under the names that their recordings give them."""
    known, subjects = {_key(name): facts for name, facts in people.items()}, list(subjects)
    found = {name: known[_key(name)] for name in subjects if _key(name) in known}
    if people and not found:
        raise SettingError(
            "people",
            f"it has subjects such as '{next(iter(people))}', but the recordings are of such as "
            f"'{subjects[0]}'. Name them alike.",
        )
    return found
