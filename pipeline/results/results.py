"""`Results`: the one way to read what studies found."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, Protocol

import pandas as pd

from pipeline.common.errors import HarError, unknown
from pipeline.decoders.base import Decoder
from pipeline.experiments.claims import Claim
from pipeline.experiments.results import CellResult, StudyResult, SweepResult
from pipeline.results import measures, verdict_tables
from pipeline.results.comparison import Comparison, compare, over_datasets, pair
from pipeline.results.predictions import StoredCell, decoder_of, measured_again, predictions
from pipeline.results.tables import ALL, PEOPLE, SCORES, Side, StudyTables, where
from pipeline.results.trials import sweep_as_study, trials_table
from pipeline.results.verdicts import judge_all

ROWS_DISPLAYED = 20
SUMMARY_COLUMNS = [
    *("study", "dataset", "method", "protocol", "decoder"),
    *("macro_f", "accuracy", "people", "leak"),
]
VERDICT_COLUMNS = [
    *("study", "claim", "verdict", "after_holm", "effect", "low", "high", "first", "second"),
    *("people", "remark", "kind", "budgets", "untuned", "untuned_effect"),
]


class Origin(Protocol):
    """The store and the data behind a user's results, and the layers that can act on them."""

    def cells(self, study: StudyResult, cells: Sequence[CellResult]) -> Iterator[StoredCell]: ...

    def model(self, study: StudyResult, cell: CellResult, decoder: Decoder) -> Any: ...

    def report(self, results: "Results", folder: Path) -> None: ...


def _stacked(frames: Sequence[pd.DataFrame], columns: list[str]) -> pd.DataFrame:
    return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame(columns=columns)


def _check(kind: str, wanted: object, known: Iterable[object]) -> None:
    if wanted is not None and wanted not in (known := list(dict.fromkeys(known))):
        raise HarError(unknown(kind, wanted, [str(each) for each in known]))


def check_metric(metric: str, runs: Iterable[StudyTables]) -> None:
    _check("metric", metric, (name for run in runs for name in run.people.columns[len(PEOPLE) :]))


class Results:
    """What studies found, as tidy tables. `api.study` and `api.load_results` give one.

    Scores are fractions. A method is shown, compared and predicted under its least leaky protocol
    and its first decoder, unless you name others. Where several studies or datasets have a
    method, say which with `study` or `dataset`.

    >>> macro_f = results.scores.query("fold == 'all' and metric == 'macro_f'")
    >>> worst = results.people.nsmallest(3, "macro_f")
    """

    def __init__(
        self,
        studies: Iterable[StudyResult],
        sweeps: Iterable[SweepResult] = (),
        *,
        claims: Mapping[str, Sequence[Claim]] = {},  # the user's own, by study
        planned: Mapping[tuple[str, str], Sequence[str]] = {},  # datasets, by study and claim
        lacking: Mapping[tuple[str, str], Sequence[str]] = {},  # methods, by study and dataset
        defer: bool = True,  # whether a quick run leaves the papers' claims to published verdicts
        recordings: Sequence[Path] = (),  # folders of the datasets that a report describes
        warnings: Sequence[str] = (),  # they open a report
        origin: Origin | None = None,
    ) -> None:
        self.studies, self.sweeps = [StudyTables(study) for study in studies], list(sweeps)
        self.runs = [run for run in self.studies if run.methods]  # those that have scores
        self.sweep_runs = [StudyTables(sweep_as_study(sweep)) for sweep in self.sweeps]
        self.methods = list(dict.fromkeys(name for run in self.runs for name in run.methods))
        self._claims, self._planned, self._lacking = claims, planned, lacking
        self._stated = {(study, claim.text) for study in claims for claim in claims[study]}
        self._defer = defer
        self.recordings, self.warnings, self._origin = recordings, warnings, origin

    @cached_property
    def scores(self) -> pd.DataFrame:
        """The rows of scores.csv: each metric of each fold, and of all folds pooled as `all`."""
        return _stacked([run.scores for run in self.runs], SCORES)

    @cached_property
    def people(self) -> pd.DataFrame:
        """A row for each tested person, method, decoder and seed, and a column for each metric.

        A person's macro F is over the classes that they performed.
        """
        return _stacked([run.people for run in self.runs], PEOPLE)

    @cached_property
    def trials(self) -> pd.DataFrame:
        """A row for each trial of each fold's search, sweeps' too, and a column for each setting.

        `method` is the one that has `tune`, and `score` is on the people who validated. A pruned
        trial saw fewer of them, so compare trials by their `lead` over the default.

        >>> chosen = results.trials.query("won == True")
        """
        return trials_table(run.stored for run in (*self.runs, *self.sweep_runs))

    @cached_property
    def summary(self) -> pd.DataFrame:
        """A row for each method, under the protocol and decoder that lead for it."""
        return pd.DataFrame(
            [
                [
                    *(run.study, run.dataset, method, side.protocol, side.decoder),
                    *(side.metrics.get("macro_f"), side.metrics.get("accuracy")),
                    *(side.counts.person.nunique(), run.leak(method, side.protocol)),
                ]
                for run in self.runs
                for method, side in run.leading().items()
            ],
            columns=SUMMARY_COLUMNS,
        )

    @cached_property
    def means(self) -> pd.DataFrame:
        """A row for each method and measure: its mean over people, with a 95% interval.

        >>> kappa = results.means.query("metric == 'kappa'")
        """
        return self._for_each(self.runs, measures.means)

    @staticmethod
    def _for_each(
        runs: Sequence[StudyTables], table: Callable[[StudyTables], pd.DataFrame]
    ) -> pd.DataFrame:
        tables = [table(run).assign(study=run.study, dataset=run.dataset) for run in runs]
        return _stacked(tables, [])

    @cached_property
    def published(self) -> pd.DataFrame:
        """har-pipeline's own verdicts on the papers that ran here at the quick budget."""
        quick = dict.fromkeys(run.study for run in self.runs if run.stored.budget == "quick")
        return verdict_tables.published_table(list(quick) if self._defer else [])

    @cached_property
    def claims(self) -> pd.DataFrame:
        """Each claim on each dataset, and on `all`.

        A quick run cannot settle a paper's claim. Those are `deferred` to the published verdicts,
        and do not count among the run's own in Holm's correction.
        """
        judgements = judge_all(self.runs, self._claims, self._planned, self._lacking)
        deferred = set(zip(self.published.study, self.published.claim, strict=True)) - self._stated
        families = [
            verdict_tables.claims_table(family).assign(deferred=flag)
            for flag in (False, True)
            if (family := [j for j in judgements if ((j.study, j.claim.text) in deferred) == flag])
        ]
        return _stacked(families, [*verdict_tables.COLUMNS, "deferred"])

    @property
    def unjudged(self) -> list[tuple[str, str]]:
        """The study and text of each of the user's claims that no result can test."""
        return sorted(self._stated - set(zip(self.claims.study, self.claims.claim, strict=True)))

    def verdicts(self) -> pd.DataFrame:
        """A row for each claim: its `verdict`, and what is left of that `after_holm`.

        `effect`, `low` and `high` are fractions, or ratios for weights and speed. `first` and
        `second` are the two sides' means over people.

        >>> holding = results.verdicts().query("after_holm == 'holds'")
        """
        return where(self.claims, dataset=ALL)[VERDICT_COLUMNS].reset_index(drop=True)

    def _runs_with(
        self, methods: Sequence[str], study: str | None, dataset: str | None
    ) -> list[StudyTables]:
        """Those that have all of these methods. They are of one study."""
        _check("study", study, (run.study for run in self.runs))
        runs = [run for run in self.runs if study in (None, run.study)]
        _check("dataset", dataset, (run.dataset for run in runs))
        runs = [run for run in runs if dataset in (None, run.dataset)]
        for method in methods:
            _check("method", method, (name for run in runs for name in run.methods))
        runs = [run for run in runs if set(methods) <= set(run.methods)]
        if not runs:
            raise HarError(f"No study has both {' and '.join(methods)}. List them in one.")
        if len(studies := list(dict.fromkeys(run.study for run in runs))) > 1:
            raise HarError(f"study: several have {methods[0]}. Choose from {', '.join(studies)}.")
        return runs

    def _side(
        self, method: str, study: str | None, dataset: str | None, protocol: str | None
    ) -> Side:
        """Under the decoder that leads for it."""
        run, *others = self._runs_with([method], study, dataset)
        if others:
            datasets = ", ".join(each.dataset for each in (run, *others))
            raise HarError(f"dataset: {method} ran on several. Choose from {datasets}.")
        _check("protocol", protocol, run.protocols_of(method))
        protocol = protocol or run.protocols_of(method)[0]
        return run.sides[protocol, method, run.decoders_of(method, protocol)[0]]

    @staticmethod
    def _narrowed(side: Side, **wanted: object) -> Side:
        for column, value in wanted.items():
            _check(column.replace("person", "subject"), value, side.counts[column])
            side = Side(side.run, where(side.counts, **{column: value}))
        return side

    @property
    def origin(self) -> Origin:
        if self._origin is None:
            raise HarError("These results hold only counts. Open them with api.load_results.")
        return self._origin

    def compare(
        self,
        first: str,
        second: str,
        metric: str = "macro_f",
        *,
        study: str | None = None,
        dataset: str | None = None,
        protocol: str | None = None,
    ) -> Comparison:
        """The first method's lead over the second, paired by person, with a 95% interval.

        Both take a decoder that they share. Several datasets are pooled, each weighing the same.

        >>> lead = results.compare("forest", "neighbour")
        >>> lead.difference, lead.low, lead.high
        """
        runs = self._runs_with([first, second], study, dataset)
        check_metric(metric, runs)
        _check("protocol", protocol, (name for run in runs for name in run.protocols))
        pairs = (pair(run, first, second, protocol or "") for run in runs)
        leads = [lead for sides in pairs if sides and (lead := compare(*sides, metric))]
        if not leads:
            raise HarError(f"{first} and {second} were not tested on the same people in one split.")
        return over_datasets(leads)

    def subgroups(
        self,
        column: str,
        metric: str = "macro_f",
        *,
        bins: int | Sequence[float] | None = None,
        study: str | None = None,
        dataset: str | None = None,
    ) -> pd.DataFrame:
        """Each method's mean over the people who share a value in the dataset's table of `people`.

        `low` and `high` bound its 95% interval. A column of many numbers is cut into thirds, or
        into so many `bins`, or at those values.
        """
        _check("study", study, (run.study for run in self.runs))
        _check("dataset", dataset, (run.dataset for run in self.runs))
        runs = [r for r in self.runs if study in (None, r.study) and dataset in (None, r.dataset)]
        if not (columns := [name for run in runs for name in run.facts_of_people]):
            raise HarError(
                "The data has no table of people. Give one as `people`, to api.dataset or under "
                "`ingest`, and run the study again."
            )
        _check("column", column, columns)
        check_metric(metric, runs := [run for run in runs if column in run.facts_of_people])
        return self._for_each(runs, lambda run: measures.subgroups(run, column, metric, bins))

    def _with_events(self, side: Side, decoder: str | None) -> Side:
        """The side under that decoder. What was not stored is worked out from its predictions."""
        decoder, stored = decoder or side.decoder, side.run.stored
        scored = side.run.side(side.method, side.protocol, decoder)
        if scored is None or not measures.has_events(scored):
            cells = self.origin.cells(stored, list(side.fits.cell))
            again = tuple(measured_again(stored, cell, decoder) for cell in cells)
            (scored,) = StudyTables(stored.model_copy(update={"cells": again})).sides.values()
        if not measures.has_events(scored):
            raise HarError(f"{side.protocol} tests lone windows, which have no bouts or minutes.")
        return scored

    def events(
        self,
        method: str,
        *,
        study: str | None = None,
        dataset: str | None = None,
        protocol: str | None = None,
        decoder: str | None = None,
    ) -> pd.DataFrame:
        """For each activity: its bouts, how many were found, how late, and the false alarms.

        Each rate has a 95% interval over people, in NAME_low and NAME_high. See docs/measures.md.

        >>> alarms = results.events("forest").set_index("label").false_alarms_per_hour
        """
        side = self._side(method, study, dataset, protocol)
        return measures.events(self._with_events(side, decoder))

    def agreement(
        self,
        method: str,
        of: str = "minutes",
        *,
        study: str | None = None,
        dataset: str | None = None,
        protocol: str | None = None,
        decoder: str | None = None,
    ) -> pd.DataFrame:
        """For each class, how each person's predicted "minutes" or "bouts" agree with the truth.

        The bias is predicted less true, and `low` and `high` are the 95% limits of agreement.
        `bias_low`, `bias_high`, `icc_low` and `icc_high` bound 95% intervals.

        >>> bias = results.agreement("forest").set_index("label").bias_minutes
        """
        side = self._side(method, study, dataset, protocol)
        return measures.agreements(self._with_events(side, decoder), of)

    def amounts(
        self,
        method: str,
        *,
        study: str | None = None,
        dataset: str | None = None,
        protocol: str | None = None,
        decoder: str | None = None,
    ) -> pd.DataFrame:
        """Each person's true and predicted minutes and bouts of each class, under each seed.

        >>> rows = results.amounts("forest")  # the points of a Bland-Altman plot
        >>> errors = rows.predicted_minutes - rows.true_minutes
        """
        side = self._side(method, study, dataset, protocol)
        return measures.amounts(self._with_events(side, decoder))

    def predictions(
        self,
        method: str,
        *,
        study: str | None = None,
        dataset: str | None = None,
        protocol: str | None = None,
        decoder: str | None = None,
        seed: int | None = None,
        fold: int | str | None = None,
        subject: int | str | None = None,
    ) -> pd.DataFrame:
        """A row for each labelled sample that was tested, under each seed.

        The columns are subject, recording, seconds (from the recording's start), truth, label,
        p_CLASS for each class, fold and seed. A large table lies in temporary files.

        The decoder `none` scores by window, and so gives a row for the centre of each. A decoder
        that the study did not score, such as "average", may be named too: nothing is fitted again.

        >>> rows = results.predictions("forest")
        >>> accuracy = (rows.truth == rows.label).mean()
        """
        fold, subject = (None if name is None else str(name) for name in (fold, subject))
        side = self._side(method, study, dataset, protocol)
        side = self._narrowed(side, seed=seed, fold=fold, person=subject)
        cells = self.origin.cells(side.run.stored, list(side.fits.cell))
        return predictions(side.run.stored, cells, decoder or side.decoder, subject)

    def model(
        self,
        method: str,
        fold: int | str = 0,
        *,
        study: str | None = None,
        dataset: str | None = None,
        protocol: str | None = None,
        decoder: str | None = None,
        seed: int | None = None,
        subject: int | str | None = None,
    ) -> Any:
        """A fold's model, with the decoder that gave its scores, as `api.load_model` would give it.

        One that was not kept is fitted again. It is the first seed's, and the first subject's
        where each has models of their own, unless you name another.

        >>> labels = results.model("forest", 0).predict(signal)
        """
        side = self._side(method, study, dataset, protocol)
        person = None if subject is None else str(subject)
        side = self._narrowed(side, seed=seed, person=person, fold=str(fold))
        stored, cell = side.run.stored, side.fits.cell.iat[0]
        (tested,) = self.origin.cells(stored, [cell])
        return self.origin.model(stored, cell, decoder_of(stored, tested, decoder or side.decoder))

    def report(self, folder: str | Path) -> Path:
        """Write report.html, with its tables and figures beside it, and return its path.

        >>> page = results.report("my-report")
        """
        self.origin.report(self, Path(folder).expanduser())
        return Path(folder).expanduser() / "report.html"

    def _displayed(self) -> tuple[pd.DataFrame, dict[str, Any]]:
        table = self.summary if self.summary.leak.any() else self.summary.drop(columns="leak")
        return table, {"index": False, "float_format": "{:.3f}".format, "max_rows": ROWS_DISPLAYED}

    def __repr__(self) -> str:
        table, options = self._displayed()
        return table.to_string(**options) if self.runs else "Results(nothing has been scored)"

    def _repr_html_(self) -> str:
        table, options = self._displayed()
        return table.to_html(**options)
