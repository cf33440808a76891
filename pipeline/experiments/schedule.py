"""Which cells run together, and in what order."""

from collections import Counter, defaultdict, deque

from pipeline.experiments.study import PlannedCell
from pipeline.models.base import Network


def trains_a_network(planned: PlannedCell) -> bool:
    return any(isinstance(method.model, Network) for method in planned.cell.candidates)


class Schedule:
    """One task of each method first, to learn its time. Then the longest, so that no core idles."""

    def __init__(self, cells: list[PlannedCell]) -> None:
        families = defaultdict(list)
        for planned in cells:
            families[planned.cell.family() or planned.key].append(planned)
        self._waiting: dict[str, deque[list[PlannedCell]]] = defaultdict(deque)
        for family in families.values():
            self._waiting[family[0].method].append(family)
        self.kinds = {trains_a_network(planned) for planned in cells}
        self._left = Counter(planned.method for planned in cells)
        self._seconds: dict[str, float] = {}
        self._started: set[str] = set()
        self._spent, self._done = 0.0, 0

    def __bool__(self) -> bool:
        return bool(self._waiting)

    def _priority(self, method: str) -> tuple[bool, float, bool]:
        family = self._waiting[method][0]
        if method not in self._started:
            return True, len(family), trains_a_network(family[0])
        return False, sum(self._seconds.get(p.method, float("inf")) for p in family), False

    def take(self) -> list[PlannedCell]:
        method = max(self._waiting, key=self._priority)
        self._started.add(method)
        family = self._waiting[method].popleft()
        if not self._waiting[method]:
            del self._waiting[method]
        return family

    def took(self, planned: PlannedCell, seconds: float) -> None:
        self._seconds[planned.method] = seconds
        self._left[planned.method] -= 1
        self._spent, self._done = self._spent + seconds, self._done + 1

    @property
    def share_done(self) -> float:
        """Of the work. A method that has not yet been timed is taken to be average."""
        mean = self._spent / max(1, self._done)
        left = sum(count * self._seconds.get(method, mean) for method, count in self._left.items())
        return self._spent / (self._spent + left) if self._spent else 0
