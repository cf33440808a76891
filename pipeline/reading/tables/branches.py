"""The tables in a tree of arrays. Each has the keys that lead to it, as a file has its folders."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from pipeline.common.errors import HarError, unknown
from pipeline.datasets.headings import modality_of, name_key, role_of, split_heading, words
from pipeline.reading.tables.layout import MAX_COLUMNS
from pipeline.reading.tables.leaves import Keys, Leaves, facts, role
from pipeline.reading.tables.sensors import ACTIVITY, SPLIT, find_position, is_motion, sensor_in
from pipeline.reading.tables.titles import Stated, about_sensors
from pipeline.reading.tables.windows import end_to_end, is_cut, per_sample

FEWEST_ROWS, NOTABLE = 8, 100  # values in an array that is a signal, and in one that is missed
AXES = ("x", "y", "z", "w")
SENSOR_KEYS = ("sensor", "type", "name")
UNNAMED = re.compile(r"data|values?|samples|signal|array|raw", re.I)
RECORDING = re.compile(r"(trial|take|session|rep|run|rec|recording|subject|participant|s|p)_?\d+")
WORN = re.compile(r"imu|sensor|device|node|unit|left|right|block", re.I)  # so of one recording
CALIBRATION = ("digitalmin", "digitalmax", "physicalmin", "physicalmax")


@dataclass
class Branch:
    keys: Keys
    columns: dict[str, np.ndarray] = field(default_factory=dict)
    stated: Stated = field(default_factory=Stated)
    arrays: list[Keys] = field(default_factory=list)  # that it was made from
    windows: int = 0

    @property
    def sensor(self) -> str:
        """That its names speak of. One such as `mx` or `x` is too little to know."""
        names = [split_heading(heading)[0] for heading in self.columns if not role(heading)]
        kinds = list(filter(None, map(modality_of, names)))
        said = sensor_in(" ".join([*self.keys, *self.columns]))
        return "_".join(filter(None, [said, *(kinds if kinds[2:] else ())]))

    @property
    def moves(self) -> bool:
        return is_motion(self.sensor)


def _split(keys: Keys) -> frozenset[str]:
    return frozenset(filter(SPLIT.fullmatch, words(keys[-1])))


def _is_series(array: np.ndarray) -> bool:
    is_table = array.ndim in (1, 2) and array.dtype.kind != "O"
    return is_cut(array) or (is_table and max(array.shape) >= FEWEST_ROWS)


def _named(keys: Keys) -> Keys:
    """`acc/x` is `acc/acc_x`, and `acc/data` is `acc`."""
    if keys[1:] and UNNAMED.fullmatch(keys[-1]) and (sensor_in(keys[-2]) or keys[-2] in AXES):
        return _named(keys[:-1])
    if keys[1:] and keys[-1].casefold() in AXES and (sensor := sensor_in(keys[-2])):
        return *keys[:-1], f"{sensor}_{keys[-1]}"
    return keys


def _kind(keys: Keys, matrix: np.ndarray) -> object:
    return keys[:-1], sensor_in(keys[-1]), find_position(keys[-1])[0], min(matrix.shape)


def _beside(keys: Keys, letter: str, leaves: Leaves) -> np.ndarray | None:
    """`X_train` beside `y_train`, in either case."""
    names = (start + keys[-1][1:] for start in (letter.upper(), letter))
    return next((leaves[*keys[:-1], n] for n in names if (*keys[:-1], n) in leaves), None)


def _places(keys: Keys, leaves: Leaves, children: dict[Keys, set[str]]) -> list[Keys]:
    """An array of labels or times goes beneath the signals that it is named after."""
    above, name, said = keys[:-1], keys[-1], words(keys[-1])
    if re.fullmatch(r"[yY](_\w+)?", name) and (x := _beside(keys, "x", leaves)) is not None:
        is_labels = (x.ndim > 1 or is_cut(x)) and _beside(keys, "z", leaves) is None
        return [(*above, f"label{name[1:]}") if is_labels else keys]
    if role(name) or not leaves[keys].ndim:
        return [keys]
    if above and (role(above[-1]) in ("label", "time") or above[-1] == "y"):  # labels/trial1
        kind, groups = role(above[-1]) or "label", children[above[:-1]] - {above[-1]}
        twins = [(*above[:-1], g, name) for g in groups if name in children[*above[:-1], g]]
        if twins and not UNNAMED.fullmatch(name) and not role(twins[0][-2]):
            return [(*twin, kind) for twin in twins]
        return [above if UNNAMED.fullmatch(name) and role(above[-1]) else keys]
    if said[1:] and (kind := role(said[-1]) or "") in ("label", "time"):  # trial1_labels
        twins = [
            (*above, n) for n in children[above] - {name} if words(n)[: len(said) - 1] == said[:-1]
        ]
        return [(*twin, kind) for twin in twins if not role(words(twin[-1])[-1])] or [keys]
    return [keys]


def _arranged(leaves: Leaves) -> Leaves:
    """With labels and times in their places. A matrix of one axis holds windows."""
    children, found = defaultdict[Keys, set[str]](set), Leaves()
    for keys in leaves:
        for depth, key in enumerate(keys):
            children[keys[:depth]].add(key)
    for keys, array in leaves.items():
        is_axis = keys[-1] in AXES and (*keys[:-1], "z") in leaves
        if array.ndim == 2 and (is_axis or (sensor_in(keys[-1]) and words(keys[-1])[-1] in AXES)):
            array = array[..., None]
        found |= dict.fromkeys(_places(keys, leaves, children), array)
    return found


def _are_titles(titles: np.ndarray, sensor: str) -> bool:
    """They are no list of classes and, for a sensor's matrix, they speak of axes."""
    if len(set(titles)) < len(titles) or any(map(ACTIVITY.match, titles)):
        return False
    return not sensor or any(set(words(t)) & set(AXES) or modality_of(t.lower()) for t in titles)


class LeafTree:
    """Series of values make the tables. Any other leaf speaks of the series beside or below it."""

    def __init__(self, leaves: Leaves, wanted: Sequence[str] | None) -> None:
        self._leaves = _arranged(leaves)
        intervals = {(k[:-1], a.shape) for k, a in self._leaves.items() if role(k[-1]) == "start"}
        self._series = {
            keys: array
            for keys, array in self._leaves.items()
            if _is_series(array) and not role(keys[-1])
            if (keys[:-1], array.shape) not in intervals or sensor_in(keys[-1])
        }
        numeric = [k for k, a in self._series.items() if a.dtype.kind != "U" or a.ndim > 1]
        self._holders = {keys[:depth] for keys in numeric for depth in range(len(keys) + 1)}
        self._notes: dict[Keys, Leaves] = defaultdict(dict)  # by the node that they speak of
        for keys in (keys for keys in self._leaves if keys not in self._holders):
            owner = next(
                (keys[:n] for n in range(len(keys), 0, -1) if keys[:n] in self._holders), ()
            )
            self._notes[owner][keys] = self._leaves[keys]
        self._sizes: dict[object, list[int]] = defaultdict(list)  # of the matrices of each kind
        for keys in (keys for keys in numeric if self._series[keys].ndim == 2):
            self._sizes[_kind(keys, self._series[keys])].append(self._series[keys].size)
        for name in wanted or ():
            if not any(f".{name}." in f".{'.'.join(keys)}." for keys in leaves):
                raise HarError(f"`arrays`: {unknown('array', name, map('.'.join, leaves))}")
        if wanted:
            self._series = {
                keys: array
                for keys, array in self._series.items()
                if any(f".{name}." in f".{'.'.join(keys)}." for name in wanted)
            }

    def _around(self, keys: Keys) -> list[Leaves]:
        """What may speak of a series, the nearest first."""
        return [self._notes.get(keys[:depth], {}) for depth in range(len(keys), -1, -1)]

    def _roles(self, keys: Keys, count: int) -> dict[str, Keys]:
        """Its times, labels and owners: a value for each row or window, or one for them all."""
        found: dict[str, Keys] = {}
        sensor = sensor_in(" ".join(keys[-2:]))
        for notes in self._around(keys):
            fitting = defaultdict(list)
            for other, array in notes.items():
                kind = role(other[-1]) or role(" ".join(other[-2:]))
                if array.ndim:
                    fits = kind in ("time", "label", "subject", "recording") and len(array) == count
                else:
                    names_channel = other[:-1] == keys and self._series[keys].ndim == 1
                    fits = (
                        kind in ("label", "subject")
                        and not names_channel
                        and not is_motion(sensor_in(str(array)))
                    )
                if kind and fits and _split(other) <= _split(keys):
                    fitting[kind].append(other)
            for kind, others in fitting.items():
                if len({str(notes[other]) for other in others if not notes[other].ndim}) < 2:
                    found.setdefault(kind, min(others, key=lambda k: sensor_in(k[-1]) != sensor))
        return found

    def _titles(self, keys: Keys, width: int) -> list[str]:
        """From a list of as many names, with any list of units beside it."""
        name, sensor = _named(keys)[-1], sensor_in(_named(keys)[-1])
        for notes in self._around(keys):
            texts = {k[-1]: a for k, a in notes.items() if a.dtype.kind == "U"}
            lists = {called: array for called, array in texts.items() if array.shape == (width,)}
            units = next((lists.pop(n) for n in list(lists) if "unit" in n.lower()), [""] * width)
            if fitting := [called for called in lists if _are_titles(lists[called], sensor)]:
                titles = lists[max(fitting, key=lambda n: len({*words(n)} & {*words(keys[-1])}))]
                pairs = zip((_named((sensor, t.strip()))[-1] for t in titles), units, strict=True)
                return [f"{title} ({unit})" if unit else title for title, unit in pairs]
        if width == 1:
            return [name]
        if self._is_recording(keys) or re.fullmatch(r"[xX](_\w+)?", name):
            name = sensor or "column"
        return [f"{name}_{axis}" for axis in ("xyz" if width == 3 else range(1, width + 1))]

    def _columns(self, keys: Keys, rows: np.ndarray) -> dict[str, np.ndarray]:
        """In physical units, where the tree gives the range of its counts as EDF does."""
        attributes, beside = self._around(keys)[:2]
        is_one_sensor = _named(keys) != keys
        lone = {
            name_key(other[-1]): value
            for other, value in ((beside if is_one_sensor else {}) | attributes).items()
            if not value.ndim
        }
        if rows.dtype.kind in "iu" and all(key in lone for key in CALIBRATION):
            low, high, least, most = (float(lone[key]) for key in CALIBRATION)
            rows = least + (rows - low) * (most - least) / ((high - low) or 1)
        titles = [_named(keys)[-1]] if rows.ndim == 1 else self._titles(keys, rows.shape[1])
        said = (a for notes in self._around(keys) for k, a in notes.items() if k[-1] in SENSOR_KEYS)
        sensor = next((str(a) for a in said if not a.ndim and is_motion(sensor_in(str(a)))), "")
        titles = [_named((sensor, title))[-1] for title in titles]
        if sensor := sensor_in(str(lone.get("sensor", ""))):
            titles = [title if sensor_in(title) else f"{sensor}_{title}" for title in titles]
        if unit := str(lone.get("units", lone.get("unit", ""))):
            titles = [title if split_heading(title)[1] else f"{title} ({unit})" for title in titles]
        return dict(zip(titles, rows.reshape(len(rows), -1).T, strict=True))

    def _is_recording(self, keys: Keys) -> bool:
        """Of a matrix beside others of its kind, as `trial1` is beside `trial2`."""
        array, name = self._series[keys], keys[-1]
        if array.ndim != 2:
            return False
        is_activity = ACTIVITY.match(name) and not sensor_in(name.partition("_")[0])
        sizes = self._sizes[_kind(keys, array)]
        if is_activity or RECORDING.fullmatch(name.casefold()) or len(set(sizes)) > 1:
            return True
        is_worn = sensor_in(name) or find_position(name)[0] or WORN.search(name)
        shares_rows = any(
            role(k[-1]) and a.size == max(array.shape) for k, a in self._around(keys)[1].items()
        )
        return len(sizes) > 1 and not is_worn and not shares_rows

    def _stated(self, keys: Keys) -> Stated:
        said = [about_sensors(facts(notes), " ".join(keys)) for notes in self._around(keys)]
        rates = next((stated.rates_hz for stated in said if stated.rates_hz), ())
        return replace(next((s for s in said if s.start is not None), Stated()), rates_hz=rates)

    def _count(self, keys: Keys) -> int:
        """Of its rows or windows. Those may lie along any axis that has a label for each."""
        array = self._series[keys]
        if not is_cut(array):
            return max(array.shape)
        for length in (len(array), *(n for n in array.shape if n > min(array.shape))):
            roles = self._roles(keys, length)
            if any(self._leaves[roles[k]].ndim for k in ("label", "subject") if k in roles):
                return length
        return len(array)

    def _home(self, keys: Keys) -> Keys:
        return _named(keys) if self._is_recording(keys) else _named(keys)[:-1]

    def _begun(
        self, keys: Keys, roles: dict[str, Keys], rows: int, sizes: np.ndarray | None
    ) -> Branch:
        """A table with all its columns but the channels."""
        branch = Branch(self._home(keys), {}, self._stated(keys))
        if sizes is not None:
            branch.windows = len(sizes)
            branch.columns["recording"] = np.repeat(np.arange(len(sizes)), sizes)
        for kind, other in roles.items():
            column = per_sample(self._leaves[other], kind, rows, sizes)
            name = other[-1] if kind == "time" == role_of(other[-1]) else kind
            unit = self._leaves.get((*other, "units")) if kind == "time" else None
            if column is not None:
                branch.columns.setdefault(name if unit is None else f"{name} ({unit})", column)
        return branch

    def signals(self) -> list[Branch]:
        """Series that lie together, with one length, clock and labelling, make one table."""
        found: dict[object, Branch] = {}
        for keys, array in self._series.items():
            count = self._count(keys)
            roles, rows, sizes = self._roles(keys, count), array, None
            if is_cut(array):
                rows, sizes = end_to_end(array, count)
            elif len(array) != count:
                rows = array.T
            if rows.size > MAX_COLUMNS * len(rows):
                continue
            marks = (hash(self._leaves[other].tobytes()) for other in roles.values())
            if (same := (self._home(keys), len(rows), count, _split(keys), *marks)) not in found:
                found[same] = self._begun(keys, roles, len(rows), sizes)
            branch, columns = found[same], self._columns(keys, rows)
            prefix = f"{keys[-1]}_" if branch.columns.keys() & columns else ""
            branch.columns |= {prefix + heading: column for heading, column in columns.items()}
            branch.arrays += [*roles.values(), keys]
        return _told_apart([b for b in found.values() if not self._holders.isdisjoint(b.arrays)])

    def labels(self, signals: list[Branch]) -> Iterator[Branch]:
        """Arrays of times and of names, which are no signal's."""
        used = {keys for branch in signals for keys in branch.arrays}
        beside: dict[tuple[Keys, int], Leaves] = defaultdict(dict)
        for keys, array in self._leaves.items():
            if array.ndim == 1 and array.dtype.kind != "O" and keys not in used:
                beside[keys[:-1], len(array)][keys] = array
        for (home, _), arrays in beside.items():
            roles = {keys: role(keys[-1]) for keys in arrays}
            texts = [k for k, a in arrays.items() if a.dtype.kind == "U" and not roles[k]]
            kinds = set(roles.values())
            is_named = "label" in kinds or ("start" in kinds and texts)
            if is_named and kinds & {"start", "time"}:
                names = (k[-1] if role_of(k[-1]) else roles[k] or k[-1] for k in arrays)
                yield Branch(home, dict(zip(names, arrays.values(), strict=True)), arrays=[*arrays])

    def missed(self, branches: list[Branch]) -> list[str]:
        """The arrays that no table has, of those that are large or are named as labels are."""
        used = {keys for branch in branches for keys in branch.arrays}
        has_labels = any("label" in map(role, branch.columns) for branch in branches)
        return [
            ".".join(keys)
            for keys, array in self._leaves.items()
            if keys not in used and not (keys[:-1] in used and not array.ndim)
            if array.size >= NOTABLE or (not has_labels and _may_be_labels(keys, array))
        ]


def _may_be_labels(keys: Keys, array: np.ndarray) -> bool:
    """A list of the classes, or of columns, has no name twice."""
    if role(keys[-1]) != "label" or sensor_in(str(array)):
        return False
    return not array.ndim or len(set(map(str, array.flat))) < array.size


def _told_apart(branches: list[Branch]) -> list[Branch]:
    """Tables that lie together take their arrays' names. Each needs a clock of its own."""
    together = defaultdict(list)
    for branch in branches:
        together[branch.keys].append(branch)
    kept = []
    for group in together.values():
        main = max(group, key=lambda b: (b.moves, len(next(iter(b.columns.values())))))
        timed = [
            branch
            for branch in group
            if branch is main
            or branch.windows
            or branch.stated.rates_hz != main.stated.rates_hz
            or "time" in map(role_of, branch.columns)
        ]
        kept += [replace(b, keys=_named(b.arrays[-1])) for b in timed] if timed[1:] else timed
    return kept
