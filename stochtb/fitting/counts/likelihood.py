"""The likelihood of reported counts at many points at once, each estimated by a filter."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from stochtb.ensemble.keywords import is_auto, split_keywords
from stochtb.ensemble.parallel.lockstep import Lockstep, in_lockstep
from stochtb.ensemble.simulate import check_run
from stochtb.errors import InputError
from stochtb.fitting.account import words_of
from stochtb.fitting.counts.bootstrap import bootstrap, nodes_of
from stochtb.fitting.counts.pauses import filter_keywords, resumes_particles, settings_for
from stochtb.fitting.counts.reporting import judge
from stochtb.fitting.counts.reports import read_reports
from stochtb.fitting.unknowns import MOVES_VALUES, NOT_VALID, Unknowns
from stochtb.model.display.outputs import OutputWords
from stochtb.model.model import Model, definition_of
from stochtb.tables.units import unit_of

_FIRST_PARTICLES = 64
_MOST_RUNS = 2**19  # at once, which bounds memory
_JUDGED = 2048  # particles, of all draws together, behind each prediction


class Likelihood(Unknowns):
    """`particles` can be changed between estimates, unless it is `fixed`."""

    def __init__(
        self,
        model: Model,
        counts: Any,
        fit: Any,
        parameters: Any,
        sheet: str | None,
        priors: Any,
        roughness: Any,
        particles: object,
        seed: int,
        settings: Mapping[str, Any],
    ) -> None:
        super().__init__(definition_of(model), fit, parameters, priors, roughness)
        keywords, means = split_keywords(filter_keywords(settings, particles))
        if is_auto(keywords.get("dt")):
            raise InputError(f"{MOVES_VALUES}. particle_filter can choose one for given values.")
        self._threads, self._seeds = means.get("threads"), np.random.default_rng([seed, 1])
        chosen = "replicates" in keywords or resumes_particles(keywords)
        keywords |= {"parameters": self.given, "seed": seed}
        keywords |= {} if chosen else {"replicates": _FIRST_PARTICLES}
        reports = read_reports(self.definition, counts, sheet)
        run, self._reports, self._pauses = settings_for(self.definition, reports, keywords)
        if len(run.scenarios) > 1:
            raise InputError(
                f"The counts arose under one scenario, but there are {len(run.scenarios)} here. "
                "Name that one."
            )
        self._settings = replace(run, draws_named=False, fits=self.earlier_fits)
        self.particles, self.fixed = run.shape[2], chosen or run.replicates is None
        check_run(self.definition, self._settings)

    @property
    def units(self) -> dict[str, str]:
        return {x.name: unit_of(self.definition, x.variable) for x in self._reports.observed}

    @property
    def words(self) -> dict[str, OutputWords]:
        return {
            x.name: words_of(self.definition, x.variable, x.name) for x in self._reports.observed
        }

    def estimates(self, points: np.ndarray) -> np.ndarray:
        """The logs of unbiased estimates, from new random numbers. NaN where a point cannot run."""
        found, valid = np.full(len(points), np.nan), np.flatnonzero(self.priors.valid(points))
        size = max(1, _MOST_RUNS // self.particles)
        for rows in (valid[first : first + size] for first in range(0, len(valid), size)):
            with self._runs(points[rows]) as runs:
                weighed = bootstrap(runs, self._reports, self._pauses)
                found[rows] = sum(x.log_likelihood for x in weighed)
                found[rows[list(runs.failures)]] = np.nan
        return found

    def misfit(self, points: np.ndarray) -> np.ndarray:
        """As an objective's: half the sum of its squares is the fall in log density."""
        deviance = np.maximum(-2 * self.estimates(points), 0)  # No probability is above 1.
        return np.c_[np.sqrt(deviance), self._roughness(points)]

    def reason(self, point: np.ndarray) -> str:
        """Why a point has no likelihood, or "" if it has one this time."""
        if not self.priors.valid(point[None])[0]:
            return NOT_VALID
        with self._runs(point[None]) as runs:
            for weighed in bootstrap(runs, self._reports, self._pauses):
                if weighed.log_likelihood[0] == -np.inf:
                    when = self._reports.label(weighed.row)
                    return runs.failures.get(0, f"No particle can explain the report for {when}.")
        return ""

    def table(self, points: np.ndarray) -> pd.DataFrame:
        """Each report, beside what these draws predict from the reports before it."""
        reports, rows = self._reports, []
        points = points[: max(1, _MOST_RUNS // self.particles)]
        with self._runs(points) as runs:
            alive = np.ones(len(points), bool)
            for weighed in bootstrap(runs, reports, self._pauses):
                alive[list(runs.failures)] = False
                some = np.flatnonzero(np.repeat(alive | ~alive.any(), self.particles))
                values = runs.values[:, self._seeds.permutation(some)[:_JUDGED]]
                for own, count in zip(reports.observed, reports.counts[weighed.row], strict=True):
                    if np.isnan(count):
                        continue
                    sizes = None if own.size is None else values[runs.rows[own.size]]
                    seen = judge(count, values[runs.rows[own.mean]], sizes)
                    since = self._pauses.since[weighed.row] if own.tallied else np.nan
                    rows.append((own.name, since, reports.times[weighed.row], count, *seen))
        given = ["output", "since", "time", "value", "fitted", "fitted_low", "fitted_high"]
        table = pd.DataFrame(rows, columns=[*given, "p_value", "residual"])
        table = table.astype(dict.fromkeys(given[1:], float))
        table.insert(1, "scenario", next(iter(self._settings.scenarios)))
        table.insert(5, "low", np.nan)
        table.insert(6, "high", np.nan)
        met = table["value"].between(table["fitted_low"], table["fitted_high"])
        return table.assign(residual=-table["residual"], met=met)  # the model's, above the report

    @contextmanager
    def _runs(self, points: np.ndarray) -> Iterator[Lockstep]:
        settings = replace(
            self._settings,
            parameters=self.parameters(points),
            draws=np.arange(len(points)),
            seed=self._settings.seed if self._settings.seed is None else self._new_seed(),
            replicates=self._settings.replicates if self.fixed else range(self.particles),
        )
        nodes = nodes_of(self._reports)
        with in_lockstep(self.definition, settings, nodes, self._threads) as (_, each):
            yield next(each)

    def _new_seed(self) -> int:
        return int(self._seeds.integers(2**63))
