"""One study on one dataset as tidy tables. Every score is a sum over the rows of `counts`."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pipeline.common.spreadsheet import as_csv
from pipeline.datasets.store import natural_order
from pipeline.experiments.results import CellResult, StudyResult, TuningFacts
from pipeline.experiments.tuning.trials import SearchResult
from pipeline.metrics.catalog import sign_of
from pipeline.metrics.tally import Tally
from pipeline.protocols.leaks import LEAKS, LEAKY_SPLIT, PRETRAINED_ON, least_leaky
from pipeline.results.papers import paper_of

CELL = ["protocol", "method", "subject", "fold", "seed"]
SIDE = ["protocol", "method", "decoder"]
SCORES = ["study", "dataset", "subject", *SIDE, "fold", "seed", "level", "metric", "value"]
PEOPLE = ["study", "dataset", *SIDE, "seed", "fold", "subject"]
FACTS = [
    *("weights", "train_accuracy", "validation_macro_f", "fit_seconds", "predict_seconds"),
    *("test_samples", "device", "precision", "settings", "curve", "pretraining"),
]
ALL = "all"  # in place of a fold or a dataset: all of them, pooled


def where(frame: pd.DataFrame, **wanted: object) -> pd.DataFrame:
    """The rows whose columns have the wanted values. None stands for any."""
    for column, value in wanted.items():
        if value is not None:
            frame = frame[frame[column] == value]
    return frame


def tallies(counts: pd.DataFrame, keys: list[str]) -> pd.Series:
    """The total of each group of rows, in the order in which the groups first appear."""
    return counts.groupby(keys, sort=False).tally.agg(Tally.total)


def spread(rows: pd.Series) -> pd.DataFrame:
    """A series of dictionaries as a frame, with a column for each key."""
    return pd.DataFrame(rows.tolist(), rows.index)


def frame_csv(frame: pd.DataFrame) -> str:
    """Without its index, with every digit, and with nothing for a missing value."""
    cells = frame.astype(object).where(frame.notna(), None)
    return as_csv([frame.columns, *cells.itertuples(index=False)])


def in_natural_order(frame: pd.DataFrame) -> pd.DataFrame:
    """By its index, with subject 2 before subject 10."""
    return frame.loc[sorted(frame.index, key=natural_order)]


def person_of(cell: CellResult, unit: str) -> str:
    """A unit is a person, a repetition of the cell's subject, or `person/repetition`."""
    mixed = cell.protocol in ("fixed_split", "random_windows", LEAKY_SPLIT)
    return cell.subject or (unit.partition("/")[0] if mixed else unit)


class Side:
    """One side of a comparison: a method's counts under one protocol and one decoder."""

    def __init__(self, run: "StudyTables", counts: pd.DataFrame) -> None:
        self.run, self.counts = run, counts
        self.protocol, self.method, self.decoder = (counts[key].iat[0] for key in SIDE)
        self._by_person: dict[str, pd.DataFrame] = {}
        self._among: dict[frozenset[str], Side] = {}

    def where(self, **wanted: object) -> "Side | None":
        rows = where(self.counts, **wanted)
        return None if rows.empty else Side(self.run, rows)

    def among(self, people: Iterable[str]) -> "Side":
        """With only these people, if it has any of them. Many comparisons ask for the same."""
        if (key := frozenset(people)) not in self._among:
            shared = self.counts[self.counts.person.isin(key)]
            self._among[key] = Side(self.run, shared) if len(shared) else self
        return self._among[key]

    def split(self, key: str) -> dict[Any, "Side"]:
        return {name: Side(self.run, rows) for name, rows in self.counts.groupby(key, sort=False)}

    @cached_property
    def fits(self) -> pd.DataFrame:
        return self.run.fits.loc[self.counts.fit.unique()]

    @cached_property
    def fold_count(self) -> int:
        return self.counts.fold.nunique()

    @property
    def is_one_fit(self) -> bool:
        """One model shows how people differ, and nothing of the luck of training."""
        return len(self.fits) == 1

    @cached_property
    def searches(self) -> list[SearchResult]:
        """Those that chose its folds' settings."""
        tuning = self.run.tuning(self.method)
        place = tuning and (tuning.search, self.protocol)
        return [s for s in self.run.stored.searches if s.place[:2] == place and s.fold != ALL]

    @property
    def budget(self) -> str:
        """What each fold had for choosing its settings, or "" if it was not tuned."""
        facts, tuning = self.run.stored.methods.get(self.method), self.run.tuning(self.method)
        if tuning and tuning.core_seconds:
            most = f", at most {tuning.trials:,} trials" if tuning.trials else ""
            return f"{tuning.core_seconds:,g} core-seconds{most}"
        listed = len(facts.candidates) if facts else 1
        # A time limit can end a search early. Results of release 0.3 hold no searches.
        counts = [len(search.trials) for search in self.searches] or [
            (tuning and tuning.trials) or listed
        ]
        ends = dict.fromkeys(f"{count:,}" for count in (min(counts), max(counts)))
        return f"{' to '.join(ends)} trials" if max(counts) > 1 else ""

    @property
    def search_seconds(self) -> float:
        """What a fold's search cost, on average. A fit that two folds share counts once."""
        trials = (trial for search in self.searches for trial in search.trials)
        cells = {key: seconds for trial in trials for key, seconds in trial.cells.items()}
        return sum(cells.values()) / max(1, len(self.searches))

    @property
    def seconds(self) -> float:
        """To get one fold's model. An ensemble's fits are among those of its search."""
        tuning = self.run.tuning(self.method)
        refit = 0 if tuning and tuning.ensemble else self.fits.fit_seconds.mean()
        return self.search_seconds + refit

    @property
    def weights(self) -> float | None:
        """Those of its first fit or, as tuned folds differ in size, their mean."""
        weights = self.fits.weights.mean() if self.searches else self.fits.weights.iat[0]
        return None if np.isnan(weights) else float(weights)

    @cached_property
    def tally(self) -> Tally:
        return Tally.total(self.counts.tally)

    def metrics_by(self, *keys: str) -> pd.DataFrame:
        """The metrics of each group's pooled predictions."""
        null = self.run.description.null_index
        return spread(tallies(self.counts, list(keys)).map(lambda tally: tally.metrics(null)))

    @cached_property
    def metrics(self) -> dict[str, float]:
        """Of the predictions of all folds pooled, as a mean over seeds."""
        return self.metrics_by("seed").mean().to_dict()

    def person_metrics_by(self, *keys: str) -> pd.DataFrame:
        null = self.run.description.null_index
        totals = tallies(self.counts, list(keys))
        return spread(totals.map(lambda tally: tally.person_metrics(null)))

    @cached_property
    def _people(self) -> pd.DataFrame:
        seconds = self.counts.groupby(["person", "seed"], sort=False).seconds.sum()
        speed = -np.log(seconds.where(seconds > 0))
        return self.person_metrics_by("person", "seed").assign(speed=speed)

    def by_person(self, metric: str) -> pd.DataFrame:
        """People by seeds, without those for whom it is undefined. `speed` is a logarithm."""
        if metric not in self._by_person:
            scores = self._people.reindex(columns=[metric])[metric]
            self._by_person[metric] = scores.unstack("seed").dropna()
        return self._by_person[metric]

    @cached_property
    def folds(self) -> pd.Series:
        """For each person, the folds whose models labelled them."""
        names = self.counts.subject + "/" + self.counts.fold
        return names.groupby(self.counts.person).agg(lambda folds: str(sorted(set(folds))))


class StudyTables:
    """A stored result, with the protocol and the decoder that lead for each of its methods.

    A method leads with its least leaky protocol, and with the first of its decoders.
    """

    def __init__(self, stored: StudyResult) -> None:
        self.stored, self.description = stored, stored.description
        self.study, self.dataset, self.paper = stored.study, stored.dataset, paper_of(stored.study)
        self.protocols = list(dict.fromkeys(cell.protocol for cell in stored.cells))
        self.methods = list(dict.fromkeys(cell.method for cell in stored.cells))

    def sign(self, metric: str) -> int:
        """-1 if less of it is better."""
        return sign_of(metric, self.stored.metrics)

    @property
    def facts_of_people(self) -> list[str]:
        """The columns of the dataset's table of people."""
        return list(dict.fromkeys(name for facts in self.stored.people.values() for name in facts))

    def leak(self, method: str, protocol: str = "") -> str:
        """What flatters the method's scores, if anything: its pretraining, or that protocol."""
        facts = self.stored.methods.get(method)
        pretraining = PRETRAINED_ON if facts and facts.pretrained_on_test else ""
        return "; ".join(filter(None, [LEAKS.get(protocol, ""), pretraining]))

    def marked(self, method: str, protocol: str = "") -> str:
        return f"{method} ({leak})" if (leak := self.leak(method, protocol)) else method

    def tuning(self, method: str) -> TuningFacts | None:
        facts = self.stored.methods.get(method)
        return facts.tuning if facts else None

    @cached_property
    def tuned(self) -> list[str]:
        """The methods that take a search's winner. A `choose` list is its own search."""
        tunings = ((method, self.tuning(method)) for method in self.methods)
        return [m for m, tuning in tunings if tuning and not tuning.ensemble and tuning.search != m]

    @cached_property
    def fits(self) -> pd.DataFrame:
        """A row for each cell: where it was tested, and what its fit cost.

        A `tuned` fit has nobody left to validate on, and an ensemble is no single fit.
        """
        rows = (
            [*(getattr(cell, key) for key in CELL), *(getattr(cell.facts, key) for key in FACTS)]
            for cell in self.stored.cells
        )
        fits = pd.DataFrame(rows, columns=[*CELL, *FACTS]).astype({"weights": float})
        tunings = [self.tuning(cell.method) for cell in self.stored.cells]
        tuned = np.array([tuning is not None for tuning in tunings], bool)
        ensemble = np.array([tuning is not None and tuning.ensemble for tuning in tunings], bool)
        return fits.assign(
            hardware=fits.device + " in " + fits.precision,
            cell=self.stored.cells,
            tuned=tuned,
            validation_macro_f=fits.validation_macro_f.mask(tuned),
            train_accuracy=fits.train_accuracy.mask(ensemble),
        )

    @cached_property
    def counts(self) -> pd.DataFrame:
        """A row for each cell, decoder and tested unit. `fit` is the cell's row in `fits`."""
        rows = (
            [
                *(getattr(cell, key) for key in CELL),
                *(fit, decoder, unit, person_of(cell, unit), counts.tally()),
                cell.facts.unit_seconds.get(unit, 0.0),
            ]
            for fit, cell in enumerate(self.stored.cells)
            for decoder, units in cell.counts.items()
            for unit, counts in units.items()
        )
        columns = [*CELL, "fit", "decoder", "unit", "person", "tally", "seconds"]
        return pd.DataFrame(rows, columns=columns)

    @cached_property
    def sides(self) -> dict[tuple[str, str, str], Side]:
        """By protocol, method and decoder."""
        return {key: Side(self, rows) for key, rows in self.counts.groupby(SIDE, sort=False)}

    @property
    def protocol(self) -> str:
        """The one that leads for the study as a whole."""
        return least_leaky(self.protocols)[0]

    def protocols_of(self, method: str) -> list[str]:
        """The one that leads is first."""
        return least_leaky(protocol for protocol, name, _ in self.sides if name == method)

    def decoders_of(self, method: str, protocol: str) -> list[str]:
        """The one that leads is first."""
        return [key[2] for key in self.sides if key[:2] == (protocol, method)]

    @cached_property
    def _folds_of_people(self) -> int:
        return where(self.fits, protocol="unseen_subject").fold.nunique()

    def tested_everyone(self, side: Side) -> bool:
        """A score on fewer folds is of other people, and is ranked against none."""
        return side.protocol != "unseen_subject" or side.fold_count == self._folds_of_people

    def side(self, method: str, protocol: str = "", decoder: str = "") -> Side | None:
        """Under the protocol and decoder that lead for it, unless others are named."""
        protocol = protocol or next(iter(self.protocols_of(method)), "")
        decoder = decoder or next(iter(self.decoders_of(method, protocol)), "")
        return self.sides.get((protocol, method, decoder))

    def leading(self, protocol: str = "", methods: Iterable[str] = ()) -> dict[str, Side]:
        """`side` of each of these methods, or of all, that has one."""
        return {m: side for m in methods or self.methods if (side := self.side(m, protocol))}

    @cached_property
    def scores(self) -> pd.DataFrame:
        """The rows of scores.csv: each metric of each fold, and of all folds pooled."""
        if self.counts.empty:
            return pd.DataFrame(columns=SCORES)
        keys, null = ["subject", *SIDE, "seed"], self.description.null_index
        folds = tallies(self.counts, [*keys, "fold"]).reset_index()
        both = pd.concat([folds, tallies(folds, keys).reset_index().assign(fold=ALL)])
        both = both.iloc[np.argsort(both.groupby(keys, sort=False).ngroup().array, kind="stable")]
        metrics = [tally.metrics(null) for tally in both.tally]
        rows = both.assign(
            study=self.study,
            dataset=self.dataset,
            level=[self.stored.decoders[decoder].level for decoder in both.decoder],
            metric=[list(each) for each in metrics],
            value=[list(each.values()) for each in metrics],
        )
        rows = rows[SCORES].explode(["metric", "value"]).dropna(subset="metric")
        if self.stored.own_scores:
            own_scores = pd.DataFrame(map(dict, self.stored.own_scores))
            own_scores = own_scores.merge(rows[SCORES[:-2]].drop_duplicates())[SCORES]
            rows = pd.concat([rows[~rows.metric.isin(own_scores.metric)], own_scores])
        return rows.astype({"value": float}).infer_objects().reset_index(drop=True)

    @cached_property
    def people(self) -> pd.DataFrame:
        """A row for each person in each fold that tested them, with a column for each metric."""
        tested = self.counts.assign(study=self.study, dataset=self.dataset)
        totals = tallies(tested.assign(subject=tested.person), PEOPLE)
        metrics = totals.map(lambda tally: tally.person_metrics(self.description.null_index))
        return spread(metrics).dropna(how="all").reset_index()

    @property
    def headline(self) -> dict[str, dict[str, Mapping[str, float]]]:
        """Macro F and accuracy by protocol, the leading one first, and then by method."""
        return {
            protocol: {
                method: {k: v for k, v in side.metrics.items() if k in ("macro_f", "accuracy")}
                for method, side in self.leading(protocol).items()
            }
            for protocol in least_leaky(self.protocols)
        }
