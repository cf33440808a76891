"""Each tested sample's truth, label and probabilities, decoded from the store a fold at a time."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from pipeline.common.errors import HarError, unknown
from pipeline.common.scratch import Spool, blocks
from pipeline.datasets.base import UNLABELLED
from pipeline.decoders.base import Context, Decoder, Evidence
from pipeline.decoders.blocks import decoded
from pipeline.decoders.catalog import DECODERS, parse_decoder
from pipeline.decoders.chosen import Chosen
from pipeline.decoders.voting import means_over_windows
from pipeline.experiments.measuring import Measurer
from pipeline.experiments.results import CellResult, Counts, StudyResult
from pipeline.experiments.scoring import evidence_streams, scored_windows, tally_units, unit_streams
from pipeline.protocols.base import Fold
from pipeline.windows.data import WindowedData


class StoredCell(NamedTuple):
    """A cell of a result, with all that it takes to label its test side again."""

    result: CellResult
    data: WindowedData
    fold: Fold
    evidence: list[Evidence]
    context: Context


class _Rows(NamedTuple):
    positions: np.ndarray  # in the dataset's signal
    truth: np.ndarray
    labels: np.ndarray
    probabilities: np.ndarray


def changed_since(study: StudyResult, what: str) -> HarError:
    place = f"{study.study} on {study.dataset}"
    return HarError(f"{place}: {what} changed since it was scored. Run the study again.")


def _scored_decoder(study: StudyResult, cell: StoredCell, name: str) -> Decoder:
    """The decoder that gives the cell's stored counts: the named one, or the option it chose."""
    decoder = parse_decoder(study.decoders[name].settings)
    options = list(decoder.options.values()) if isinstance(decoder, Chosen) else [decoder]
    if cell.result.chosen_decoder and name == next(iter(cell.result.counts)):
        options = [parse_decoder(cell.result.chosen_decoder)]
    stored = {unit: counts.confusion for unit, counts in cell.result.counts[name].items()}
    for option in options:
        found = tally_units(cell.data, cell.fold, cell.evidence, cell.context, option)
        if {unit: Counts.of(tally).confusion for unit, tally in found.items()} == stored:
            return option
    raise changed_since(study, f"the predictions of {cell.result.method} have")


def decoder_of(study: StudyResult, cell: StoredCell, name: str) -> Decoder:
    """The named one, as the study set it. The cell must still give its stored counts."""
    scored = list(cell.result.counts)
    decoder = _scored_decoder(study, cell, name if name in scored else scored[0])
    if name in scored:
        return decoder
    # Choosing needs the validation side, and only windows in order can be decoded.
    others = [each for each in DECODERS.paths if each != "chosen" and cell.fold.sequential]
    if name not in others:
        raise HarError(unknown("decoder", name, list(dict.fromkeys([*scored, *others]))))
    return parse_decoder(
        study.decoders[name].settings if name in study.decoders else {"decoder": name}
    )


def measured_again(study: StudyResult, cell: StoredCell, decoder: str) -> CellResult:
    """The cell, with only this decoder's counts, as today's code gives them."""
    tallies = Measurer(*cell[1:]).tallies(decoder_of(study, cell, decoder))
    counts = {unit: Counts.of(tally) for unit, tally in tallies.items()}
    return cell.result.model_copy(update={"counts": {decoder: counts}})


def _samples(cell: StoredCell, decoder: Decoder) -> Iterator[_Rows]:
    data, fold = cell.data, cell.fold
    streams = zip(
        unit_streams(data, fold), evidence_streams(data, fold, cell.evidence), strict=True
    )
    for (_, members), (_, truth, evidence) in streams:
        spans = fold.test[members]
        labels, done = decoded(decoder, evidence, len(truth), cell.context), 0
        ends = np.diff(spans).ravel().cumsum()  # of each span, within the stream
        for means in means_over_windows(evidence, len(truth)):
            rows = np.arange(done, done := done + len(means))
            span = np.searchsorted(ends, rows, side="right")
            yield _Rows(spans[span, 1] - (ends[span] - rows), truth[rows], labels[rows], means)


def _windows(cell: StoredCell) -> Iterator[_Rows]:
    _, truth, windows = scored_windows(cell.data, cell.fold, cell.evidence)
    for rows in blocks(len(truth)):
        centres, chances = windows.starts[rows] + windows.length // 2, windows.probabilities[rows]
        yield _Rows(centres, truth[rows], chances.argmax(1), chances)


def labelled_rows(cell: StoredCell, decoder: Decoder) -> Iterator[_Rows]:
    return _windows(cell) if decoder.level == "window" else _samples(cell, decoder)


def _code_type(categories: int) -> type:
    """The type that pandas itself gives codes, so that it need not copy ours."""
    return next(kind for kind in (np.int8, np.int16, np.int32) if categories < np.iinfo(kind).max)


def predictions(
    study: StudyResult, cells: Iterable[StoredCell], decoder: str, subject: str | None = None
) -> pd.DataFrame:
    """The labelled samples of these cells, or their windows if the decoder scores by window.

    Large columns lie in temporary files, so memory holds only one fold's evidence at a time.
    """
    classes = list(study.description.classes)
    names: dict[str, list[str]] = {"truth": classes, "label": classes}
    names["fold"] = list(dict.fromkeys(cell.fold for cell in study.cells))
    columns: dict[str, Spool] = {}
    for cell in cells:
        data, taken = cell.data, decoder_of(study, cell, decoder)
        codes = {}  # of each recording's subject and name
        for column, key in (("subject", "subject"), ("recording", "name")):
            entries = pd.Series([getattr(entry, key) for entry in data.manifest.recordings])
            codes[column], found = entries.factorize()
            names[column] = list(found)
        wanted = np.array([subject in (None, e.subject) for e in data.manifest.recordings])
        for rows in labelled_rows(cell, taken):
            recordings = data.recording_at(rows.positions)
            samples = rows.positions - data.recording_spans[recordings, 0]
            block = {
                "subject": codes["subject"][recordings],
                "recording": codes["recording"][recordings],
                "seconds": samples / study.description.rate_hz,
                "truth": rows.truth,
                "label": rows.labels,
            }
            chances = rows.probabilities.astype(np.float32)
            block |= {f"p_{name}": chances[:, code] for code, name in enumerate(classes)}
            block["fold"] = np.full(len(samples), names["fold"].index(cell.result.fold))
            block["seed"] = np.full(len(samples), cell.result.seed)
            kept = (rows.truth != UNLABELLED) & wanted[recordings]
            for name, values in block.items():
                kind = _code_type(len(names[name])) if name in names else values.dtype
                columns.setdefault(name, Spool(kind)).append(values[kept])
    table = {name: spool.array() for name, spool in columns.items()}
    named = {name: pd.Categorical.from_codes(table[name], names[name]) for name in names}
    return pd.DataFrame(table | named, copy=False)
