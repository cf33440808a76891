"""The view of errors: what page.js needs to draw it, cut to a size that a page can hold."""

import base64
import json
import math
from collections.abc import Iterator, Sequence
from itertools import chain, zip_longest
from typing import Any

import numpy as np

from pipeline.common.errors import HarError
from pipeline.datasets.base import UNLABELLED
from pipeline.report.canvas import class_colours
from pipeline.report.document import Block, ErrorView, Paragraph
from pipeline.report.names import class_names, split_name
from pipeline.results import ranking
from pipeline.results.errors import MINUTE, PersonErrors, PersonSignal, worst_people
from pipeline.results.kept import KeptPredictions
from pipeline.results.tables import Side, StudyTables

METHODS, PEOPLE, STRETCHES, CHANNELS = 6, 12, 5, 3  # of a study, a method, a person and a signal
MOST_RUNS, MOST_RECORDINGS = 600, 300  # of one person
OVERVIEW_POINTS, TILE_POINTS, READ_FOR_A_POINT = 1200, 6000, 64
LABEL_BYTES, TILE_BYTES = 1_000_000, 1_200_000  # the first covers the overviews too
MOST_SAMPLES = 20_000_000  # to decode, past which only each dataset's first method is added


def _piece(track: PersonSignal, start: int, stop: int, points: int) -> dict[str, Any]:
    """The signal in a byte a value. If it is too long, each two points are a least and a most."""
    count = min(stop - start, points * READ_FOR_A_POINT)
    values = track.signal(np.linspace(start, stop - 1, count).round().astype(int))[:, :CHANNELS]
    if count > points:
        firsts = np.linspace(0, count, points // 2, endpoint=False).astype(int)
        ends = np.minimum.reduceat(values, firsts), np.maximum.reduceat(values, firsts)
        values = np.stack(ends, axis=1).reshape(-1, values.shape[1])
    low, high = float(values.min()), float(values.max())
    levels = np.round((values.T - low) / (high - low or 1) * 255).astype(np.uint8)
    channels = [base64.b64encode(row.tobytes()).decode() for row in levels]
    return {"start": start, "stop": stop, "low": low, "high": high, "channels": channels}


def _runs(labels: np.ndarray, minute: tuple[int, int]) -> dict[str, Any]:
    """Where the label changes. If that is too often, it is exact only in the worst minute."""
    starts = np.concatenate([[0], np.flatnonzero(labels[1:] != labels[:-1]) + 1])
    if thinned := len(starts) > MOST_RUNS:
        inside = starts[(starts >= minute[0]) & (starts < minute[1])][:MOST_RUNS]
        grid = np.linspace(0, len(labels), MOST_RUNS, endpoint=False).astype(int)
        starts = np.union1d(grid, [minute[0], *inside])
    return {"starts": starts.tolist(), "codes": labels[starts].tolist(), "thinned": thinned}


def _stretch(errors: PersonErrors, start: int, stop: int) -> dict[str, Any]:
    """With its commonest mistake, and its place in the recording that it starts in."""
    wrong = errors.wrong[start:stop]
    pairs = np.stack([errors.truth[start:stop][wrong], errors.labels[start:stop][wrong]])
    kinds, counts = np.unique(pairs, axis=1, return_counts=True)
    recording = np.searchsorted(errors.track.edges, start, side="right") - 1
    return {
        **{"start": start, "stop": stop, "wrong": int(wrong.sum())},
        "mistake": kinds[:, counts.argmax()].tolist() if wrong.any() else None,
        "recording": errors.track.entries[recording].name,
        "offset": int(start - errors.track.edges[recording]),
    }


class _View:
    def __init__(self) -> None:
        self.methods: list[dict[str, Any]] = []
        self.tracks: list[dict[str, Any]] = []
        self.size = 0
        self._numbers: dict[object, int] = {}
        self._sources: list[PersonSignal] = []

    def _track(self, side: Side, errors: PersonErrors) -> int:
        """Studies share one, unless their windows left out different recordings."""
        track = errors.track
        key = side.run.dataset, errors.person, track.edges.tobytes()
        if key not in self._numbers:
            self._numbers[key] = len(self.tracks)
            joins = track.edges[1:-1].tolist() if len(track.entries) <= MOST_RECORDINGS else []
            overview = _piece(track, 0, len(track), OVERVIEW_POINTS)
            tile = math.ceil(MINUTE * side.run.description.rate_hz)
            self.tracks.append({"overview": overview, "joins": joins, "tile": tile, "tiles": {}})
            self._sources.append(track)
            self.size += len(json.dumps(self.tracks[-1]))
        return self._numbers[key]

    def _person(self, side: Side, errors: PersonErrors) -> dict[str, Any]:
        minute = errors.worst_minute(side.run.description.rate_hz)
        spans = [minute, *errors.longest_stretches(STRETCHES).tolist()]
        return {
            **{"name": errors.person, "score": errors.macro_f, "track": self._track(side, errors)},
            "wrong": errors.wrong.sum() / max(1, (errors.truth != UNLABELLED).sum()),
            **{"truth": _runs(errors.truth, minute), "labels": _runs(errors.labels, minute)},
            "stretches": [_stretch(errors, *span) for span in spans],
        }

    def add(self, side: Side, kept: KeptPredictions) -> None:
        people = [self._person(side, errors) for errors in worst_people(side, kept, PEOPLE)]
        description = side.run.description
        palette = class_colours(len(description.classes), description.null_index)[:-1]
        method = {
            **{"name": side.method, "group": f"{side.run.study} on {side.run.dataset}"},
            "setting": f"{split_name(side.protocol)}, decoder {side.decoder} and the first seed",
            **{"rate": description.rate_hz, "classes": class_names(description)},
            "colours": [f"rgb({r:.0f},{g:.0f},{b:.0f})" for r, g, b in 255 * palette],
            "channels": [channel.name for channel in description.channels[:CHANNELS]],
            **{"tested": side.counts.person.nunique(), "people": people},
        }
        self.size += len(json.dumps(method, separators=(",", ":")))
        self.methods += [method] if people else []

    def _tiles_wanted(self) -> Iterator[tuple[int, int]]:
        """Worst minutes first, the worst people's before others'; then stretches; then the rest."""
        ranks = zip_longest(*(method["people"] for method in self.methods))
        people = list(filter(None, chain(*ranks)))
        for place in range(STRETCHES + 1):
            for person in people:
                tile = self.tracks[person["track"]]["tile"]
                for stretch in person["stretches"][place : place + 1]:
                    first, last = stretch["start"] // tile, (stretch["stop"] - 1) // tile
                    yield from ((person["track"], n) for n in range(first, last + 1)[:2])
        for number, track in enumerate(self.tracks):
            yield from ((number, n) for n in range(-(-track["overview"]["stop"] // track["tile"])))

    def add_tiles(self) -> None:
        """Minutes of signal in full detail, for as long as there is room."""
        size = 0
        for number, tile in self._tiles_wanted():
            track, source = self.tracks[number], self._sources[number]
            if size > TILE_BYTES:
                return
            if tile not in track["tiles"]:
                start, stop = tile * track["tile"], min(len(source), (tile + 1) * track["tile"])
                track["tiles"][tile] = _piece(source, start, stop, TILE_POINTS)
                size += len(json.dumps(track["tiles"][tile]))


def _in_turn(runs: Sequence[StudyTables]) -> Iterator[Side]:
    """Each dataset's best method, then each other study's, then their second best, and so on."""
    leading = ranking.in_precedence(runs)
    firsts = {run.dataset: run for run in reversed(leading)}.values()
    ordered = sorted(leading, key=lambda run: run not in firsts)
    ranks = zip_longest(*(ranking.ranked(run).side[:METHODS] for run in ordered))
    return filter(None, chain(*ranks))


def error_blocks(runs: Sequence[StudyTables], kept: KeptPredictions) -> Iterator[Block]:
    view, samples, reasons, datasets = _View(), 0, {}, set()
    for side in _in_turn(runs):
        if view.size > LABEL_BYTES:
            break
        if samples > MOST_SAMPLES and side.run.dataset in datasets:
            continue
        try:
            view.add(side, kept)
        except HarError as error:
            reasons[side.run] = str(error)
            continue
        samples += side.fits.test_samples.sum() // side.fits.seed.nunique()
        datasets.add(side.run.dataset)
    view.add_tiles()
    if view.methods:
        yield ErrorView({"methods": view.methods, "tracks": view.tracks})
    if reasons:
        text = " ".join(dict.fromkeys(reasons.values()))
        yield Paragraph(f"Some errors cannot be shown. {text}", warning=True)
