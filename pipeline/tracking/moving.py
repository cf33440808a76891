"""A project's own database holds absolute paths, which must follow the project when it moves."""

import sqlite3
from contextlib import closing
from pathlib import Path

from pipeline.common.errors import HarError

ARTIFACTS = "/mlartifacts"
PATHS = {
    "experiments": ["artifact_location"],
    "runs": ["artifact_uri"],
    "logged_models": ["artifact_location"],
    "model_versions": ["source", "storage_location"],
}
DAMAGED = (
    "mlflow.db is damaged ({}). Restore it or delete it. `har track` then records the results "
    "again, and `har train` a model."
)


def follow_the_project(database: Path) -> None:
    here = database.parent.as_uri() + ARTIFACTS
    try:
        with closing(sqlite3.connect(database, timeout=60)) as connection, connection:
            places = connection.execute("SELECT artifact_location FROM experiments").fetchall()
            ours = (p.rpartition("/")[0] for (p,) in places if (p or "").startswith("file:"))
            for old in {root for root in ours if root.endswith(ARTIFACTS)} - {here}:
                for table, column in ((t, c) for t, columns in PATHS.items() for c in columns):
                    connection.execute(
                        f"UPDATE {table} SET {column} = :new || substr({column}, length(:old) + 1) "
                        f"WHERE substr({column}, 1, length(:old)) = :old",
                        {"old": f"{old}/", "new": f"{here}/"},
                    )
    except sqlite3.OperationalError:
        pass  # it is locked, read-only or still empty, all of which MLflow deals with
    except sqlite3.DatabaseError as error:
        raise HarError(DAMAGED.format(error)) from None
