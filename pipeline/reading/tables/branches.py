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
CALIBRATION = ("digitalmin", "digitalmax", "physicalmin", "physicalmax")


@dataclass
class Branch:
    keys: Keys
    columns: dict[str, np.ndarray] = field(default_factory=dict)
    stated: Stated = field(default_factory=Stated)
    arrays: list[Keys] = field(default_factory=list)  # that it was made from
    windows: int = 0

    @property
    def senses(self) -> list[str]:
        names = [split_heading(heading)[0] for heading in self.columns if not role(heading)]
        kinds = [sensor_in(" ".join(self.keys)), *(modality_of(n) or sensor_in(n) for n in names)]
        return list(filter(None, kinds))

    @property
    def moves(self) -> bool:
        return any(map(is_motion, self.senses))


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


def _in_usual_words(leaves: Leaves) -> Leaves:
    """`y` beside a matrix `X` holds labels, and a matrix of one axis holds windows."""
    found = {}
    for keys, array in leaves.items():
        *above, name = keys
        x, z = (
            next((leaves[k] for n in letters if (k := (*above, n + name[1:])) in leaves), None)
            for letters in ("Xx", "Zz")
        )
        if re.fullmatch(r"[yY](_\w+)?", name) and x is not None and z is None:
            keys = (*above, f"label{name[1:]}") if x.ndim > 1 or is_cut(x) else keys
        elif above and UNNAMED.fullmatch(name) and role(above[-1]):
            keys = tuple(above)
        elif array.ndim == 2 and sensor_in(name) and words(name)[-1] in AXES:
            array = array[..., None]
        found[keys] = array
    return found


class Tree:
    """Series of values make the tables. Any other leaf speaks of the series beside or below it."""

    def __init__(self, leaves: Leaves, wanted: Sequence[str] | None) -> None:
        self._leaves = _in_usual_words(leaves)
        intervals = {k[:-1] for k, a in self._leaves.items() if role(k[-1]) == "start" and a.ndim}
        self._series = {
            keys: array
            for keys, array in self._leaves.items()
            if _is_series(array) and not role(keys[-1])
            if keys[:-1] not in intervals or array.ndim > 1 or sensor_in(keys[-1])
        }
        numeric = [k for k, a in self._series.items() if a.dtype.kind != "U" or a.ndim > 1]
        self._holders = {keys[:depth] for keys in numeric for depth in range(len(keys) + 1)}
        self._notes: dict[Keys, Leaves] = defaultdict(dict)  # by the node that they speak of
        for keys in (keys for keys in self._leaves if keys not in self._holders):
            owner = next(
                (keys[:n] for n in range(len(keys), 0, -1) if keys[:n] in self._holders), ()
            )
            self._notes[owner][keys] = self._leaves[keys]
        self._sizes: dict[object, set[int]] = defaultdict(set)  # of the matrices of each kind
        for keys in (keys for keys in numeric if self._series[keys].ndim == 2):
            self._sizes[_kind(keys, self._series[keys])].add(self._series[keys].size)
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
                    fits = kind in ("label", "subject") and not is_motion(sensor_in(str(array)))
                if kind and fits and _split(other) <= _split(keys):
                    fitting[kind].append(other)
            for kind, others in fitting.items():
                if len({str(notes[other]) for other in others if not notes[other].ndim}) < 2:
                    found.setdefault(kind, min(others, key=lambda k: sensor_in(k[-1]) != sensor))
        return found

    def _has_labels(self, keys: Keys, count: int) -> bool:
        roles = self._roles(keys, count)
        return any(self._leaves[roles[kind]].ndim for kind in ("label", "subject") if kind in roles)

    def _titles(self, keys: Keys, width: int) -> list[str]:
        """From a list of as many names, with any list of units beside it."""
        name, sensor = _named(keys)[-1], sensor_in(_named(keys)[-1])
        for notes in self._around(keys):
            lists = {
                k[-1]: a for k, a in notes.items() if (a.dtype.kind, a.shape) == ("U", (width,))
            }
            units = next((lists.pop(n) for n in list(lists) if "unit" in n.lower()), [""] * width)
            lists = {
                called: titles
                for called, titles in lists.items()
                if len(set(titles)) == width and not any(map(ACTIVITY.match, titles))
                if not sensor
                or any(
                    set(words(title)) & set(AXES) or modality_of(title.lower()) for title in titles
                )
            }
            if lists:
                titles = lists[max(lists, key=lambda n: len({*words(n)} & {*words(keys[-1])}))]
                named = (_named((sensor, title.strip()))[-1] for title in titles)
                return [
                    f"{n} ({unit})" if unit else n for n, unit in zip(named, units, strict=True)
                ]
        if width == 1:
            return [name]
        name = (
            "column"
            if re.fullmatch(r"[xX](_\w+)?", name) or (self._is_recording(keys) and not sensor)
            else name
        )
        name = sensor if sensor and self._is_recording(keys) else name
        return [f"{name}_{axis}" for axis in ("xyz" if width == 3 else range(1, width + 1))]

    def _columns(self, keys: Keys, rows: np.ndarray) -> dict[str, np.ndarray]:
        """In physical units, where the tree gives the range of its counts as EDF does."""
        own, beside = self._around(keys)[:2]
        is_one_sensor = _named(keys) != keys
        lone = {
            name_key(other[-1]): value
            for other, value in ((beside if is_one_sensor else {}) | own).items()
            if not value.ndim
        }
        if rows.dtype.kind in "iu" and all(key in lone for key in CALIBRATION):
            low, high, least, most = (float(lone[key]) for key in CALIBRATION)
            rows = least + (rows - low) * (most - least) / ((high - low) or 1)
        titles = [_named(keys)[-1]] if rows.ndim == 1 else self._titles(keys, rows.shape[1])
        said = (a for notes in self._around(keys) for k, a in notes.items() if k[-1] in SENSOR_KEYS)
        sensor = next((str(a) for a in said if not a.ndim and is_motion(sensor_in(str(a)))), "")
        titles = [_named((sensor, title))[-1] for title in titles]
        if unit := str(lone.get("units", lone.get("unit", ""))):
            titles = [title if split_heading(title)[1] else f"{title} ({unit})" for title in titles]
        return dict(zip(titles, rows.reshape(len(rows), -1).T, strict=True))

    def _is_recording(self, keys: Keys) -> bool:
        """Of a matrix beside others of its kind, as `trial1` is beside `trial2`."""

        array, name = self._series[keys], keys[-1]
        if array.ndim != 2:
            return False
        if RECORDING.fullmatch(name.casefold()) or (
            ACTIVITY.match(name) and not sensor_in(name.partition("_")[0])
        ):
            return True
        return len(self._sizes[_kind(keys, array)]) > 1

    def _stated(self, keys: Keys) -> Stated:
        said = [about_sensors(facts(notes), " ".join(keys)) for notes in self._around(keys)]
        rates = next((stated.rates_hz for stated in said if stated.rates_hz), ())
        return replace(next((s for s in said if s.start is not None), Stated()), rates_hz=rates)

    def signals(self) -> list[Branch]:
        """Series that lie together, with one length and one clock, are the columns of a table."""
        found: dict[object, Branch] = {}
        for keys, array in self._series.items():
            cut, longest = is_cut(array), max(array.shape)
            # Windows mostly come first, but may be along any axis that has a label for each.
            lengths = (
                [len(array), *(n for n in array.shape if n > min(array.shape))]
                if cut
                else [longest]
            )
            count = next((n for n in lengths if self._has_labels(keys, n)), lengths[0])
            roles = self._roles(keys, count)
            if cut:
                rows, sizes = end_to_end(array, count)
            else:
                rows, sizes = array if len(array) == count else array.T, None
            if rows.size > MAX_COLUMNS * len(rows):
                continue
            home = _named(keys)[: None if self._is_recording(keys) else -1]
            clock = hash(self._leaves[roles["time"]].tobytes()) if "time" in roles else None
            if (same := (home, len(rows), count, clock, _split(keys))) not in found:
                found[same] = branch = Branch(home, {}, self._stated(keys), [*roles.values()])
                if sizes is not None:
                    branch.windows = count
                    branch.columns["recording"] = np.repeat(np.arange(count), sizes)
                for kind, other in roles.items():
                    if (
                        column := per_sample(self._leaves[other], kind, len(rows), sizes)
                    ) is not None:
                        name = other[-1] if kind == "time" == role_of(other[-1]) else kind
                        if (
                            kind == "time"
                            and (unit := self._leaves.get((*other, "units"))) is not None
                        ):
                            name += f" ({unit})"
                        branch.columns.setdefault(name, column)
            found[same].columns |= self._columns(keys, rows)
            found[same].arrays.append(keys)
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
            if (
                {"start", "label"} <= kinds
                or {"time", "label"} <= kinds
                or ("start" in kinds and texts)
            ):
                names = (k[-1] if role_of(k[-1]) else roles[k] or k[-1] for k in arrays)
                yield Branch(home, dict(zip(names, arrays.values(), strict=True)), arrays=[*arrays])

    def missed(self, branches: list[Branch]) -> list[str]:
        """The arrays that no table has, of those that are large or are named as labels are."""
        used = {keys for branch in branches for keys in branch.arrays}
        has_labels = any("label" in map(role, branch.columns) for branch in branches)
        return [
            ".".join(keys)
            for keys, array in self._leaves.items()
            if keys not in used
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
        own = [
            branch
            for branch in group
            if branch is main
            or branch.windows
            or branch.stated.rates_hz != main.stated.rates_hz
            or "time" in map(role_of, branch.columns)
        ]
        kept += [replace(b, keys=_named(b.arrays[-1])) for b in own] if own[1:] else own
    return kept
