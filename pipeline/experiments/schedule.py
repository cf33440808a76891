"""Which job is next, and how much of the work is left."""

from collections import defaultdict, deque
from collections.abc import Callable, Iterator

from pipeline.experiments.jobs import Job, Piece


class Timings:
    """Seconds for a piece, from others of its kind, or else of its model, or else of any."""

    def __init__(self) -> None:
        self._totals: dict[str, tuple[float, float]] = {}  # seconds and size
        self._left: dict[Piece, float] = defaultdict(float)
        self._spent = 0.0

    def knows(self, piece: Piece) -> bool:
        return piece.kind in self._totals

    def learn(self, piece: Piece, seconds: float) -> None:
        for name in (piece.kind, piece.model, ""):
            time, size = self._totals.get(name, (0, 0))
            self._totals[name] = time + seconds, size + piece.size

    def seconds(self, piece: Piece) -> float:
        known = (self._totals.get(name) for name in (piece.kind, piece.model, ""))
        time, size = next(filter(None, known), (1, 1))
        return piece.size * time / size

    def expect(self, piece: Piece, count: int = 1) -> None:
        self._left[piece._replace(size=1)] += count * piece.size

    def ended(self, piece: Piece, seconds: float | None) -> None:
        self.expect(piece, -1)
        if seconds is not None:
            self._spent += seconds
            self.learn(piece, seconds)

    @property
    def share_done(self) -> float:
        left = sum(self.seconds(unit) * size for unit, size in self._left.items())
        return self._spent / (self._spent + max(0, left)) if self._spent else 0


class Schedule:
    """Longest first, so that no worker is left idle at the end.

    Before those come the jobs that others wait for, and one of each kind, to learn its time.
    """

    def __init__(self, timings: Timings) -> None:
        self._timings = timings
        self._lines: dict[tuple[object, ...], deque[Job]] = defaultdict(deque)
        self._begun: set[str] = set()

    def __bool__(self) -> bool:
        return bool(self._lines)

    def add(self, job: Job) -> None:
        self._lines[job.pieces[0].kind, len(job.pieces), job.source, job.least_gpus].append(job)

    def heads(self) -> Iterator[tuple[Job, int]]:
        """One job of each line of like jobs, and their number."""
        return ((line[0], len(line)) for line in self._lines.values())

    def _priority(self, job: Job) -> tuple[bool, bool, bool, float]:
        untimed = not self._timings.knows(job.pieces[0])
        untried = untimed and job.pieces[0].kind not in self._begun
        return job.urgent, untried, untimed, sum(map(self._timings.seconds, job.pieces))

    def take(self, allowed: Callable[[Job], bool]) -> Job | None:
        places = [place for place, line in self._lines.items() if allowed(line[0])]
        if not places:
            return None
        place = max(places, key=lambda place: self._priority(self._lines[place][0]))
        job = self._lines[place].popleft()
        if not self._lines[place]:
            del self._lines[place]
        self._begun.add(job.pieces[0].kind)
        return job
