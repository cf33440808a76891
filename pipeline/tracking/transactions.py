"""Making several of MLflow's calls in one transaction of the project's own database.

Left alone, MLflow opens nine sessions and commits six times for a run, which is half of its time.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


class _Sessions(threading.local):
    """A store's maker of sessions. The store is the whole process's, and `joined` one thread's."""

    joined: Any = None

    def __init__(self, usual: Any) -> None:
        self._usual = usual

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        return self._usual(*arguments, **named) if self.joined is None else self._session()

    @contextmanager
    def _session(self) -> Iterator[Any]:
        from sqlalchemy.orm import Session

        with Session(self.joined) as session:
            yield session
            session.commit()  # which only flushes, in a transaction that another began


@contextmanager
def one_transaction(client: Any) -> Iterator[None]:
    """What this thread writes through `client` in the block lands whole, or not at all."""
    store = client._tracking_client.store
    if not isinstance(store.ManagedSessionMaker, _Sessions):
        store.ManagedSessionMaker = _Sessions(store.ManagedSessionMaker)
    sessions = store.ManagedSessionMaker
    try:
        with store.engine.begin() as sessions.joined:
            yield
    finally:
        sessions.joined = None
