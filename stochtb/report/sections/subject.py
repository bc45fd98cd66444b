"""What a result holds, and which of it a report shows."""

from collections.abc import Iterator
from functools import cached_property
from itertools import islice, product
from math import prod
from typing import NamedTuple

import numpy as np
import xarray as xr

from stochtb.analysis.arguments import (
    check_not_compared,
    check_result,
    names_in,
    read_baseline,
    strata_of,
    times_of,
)
from stochtb.analysis.labels import Labels
from stochtb.analysis.outcomes.comparison import alike_until
from stochtb.analysis.totals import adds_over_strata, counts_between, main_counts, ranked
from stochtb.ensemble.doubts.place import foreign_place
from stochtb.ensemble.storage.joined import unrecorded
from stochtb.ensemble.storage.provenance import origin_of
from stochtb.errors import InputError
from stochtb.model.display.families import matrices
from stochtb.model.display.years import during
from stochtb.warning import kept_in

# The counts of which less is known to be better.
BURDENS = {"new_cases": "TB cases", "tb_deaths": "TB deaths"}
MOST_MEASURES = 6
PER_HEAD = "per 100,000 people"
_FEW_LEVELS = 4
_WITH_BASELINES = ("averted", "compare", "cost_effectiveness")


class Measure(NamedTuple):
    """A variable, at one level of each stratum in `select`, and summed over any other."""

    name: str
    select: dict[str, str]
    title: str
    unit: str
    factor: float  # to that unit


class Subject:
    """A result or a selection from one, with the model and settings that it carries.

    `population` is the people at its start, without whom a count means little.
    """

    def __init__(
        self, result: xr.Dataset, called: str, baseline: str | None, population: float | None
    ) -> None:
        check_result(result, "A report")
        check_not_compared(result, "A report")
        self.result, self.population = result, population
        self.definition, self.settings = origin_of(result.attrs, called)
        self.unrecorded, _ = unrecorded(result, (self.definition, self.settings))
        self.matrices = matrices(self.definition.parameters)
        self.warnings = kept_in(result.attrs)
        self.names = [name for name in self.definition.variables if name in result.data_vars]
        if not self.names or not {"scenario", "time"} <= set(result.coords):
            raise InputError(
                f"{called} does not hold the model's runs by scenario and time. Give a result as "
                "`stochtb run` saved it, or a selection from one, and not an analysis of it."
            )
        self.scenarios = names_in(result)
        self.labels = Labels(result.attrs, (self.definition, self.settings))
        self.study = self.labels.study
        asked = (self.study.keys_of(x).get("baseline") for x in _WITH_BASELINES)
        own = next((name for name in asked if name in self.scenarios), None)
        self.baseline = read_baseline(result, own if baseline is None else baseline)
        self.others = [name for name in self.scenarios if name != self.baseline]
        self.times = times_of(result) if "time" in result.dims else np.atleast_1d(result["time"])
        self._partings: dict[tuple[str, str, str], float | None] = {}
        self.stochastic = self.settings.mode == "stochastic"
        self.draws, self.replicates = (result.sizes.get(dim, 1) for dim in ("draw", "replicate"))
        self.runs = self.draws * self.replicates
        for dim in self.settings.labels:
            if dim not in result.coords and dim not in result.dims:
                raise InputError(
                    f"{called} has lost its {dim}s, as after taking a mean, so its intervals "
                    "cannot be told. Give the result itself, or a selection from it."
                )

    def label(self, scenario: str) -> str:
        return self.labels.scenario(scenario)

    def quoted(self, scenario: str) -> str:
        return f"“{self.label(scenario)}”"

    @cached_property
    def span(self) -> tuple[float, float]:
        """Of the totals: what the study's [averted] asked for, as far as the result has it."""
        asked = self.study.keys_of("averted")
        start = max(self.times[0], asked.get("start", -np.inf))
        stop = min(self.times[-1], asked.get("stop", np.inf))
        return (start, stop) if start < stop else (self.times[0], self.times[-1])

    def when(self, measure: Measure, is_total: bool) -> str:
        return during(*self.span) if is_total else self.labels.when(measure.name, self.times[-1])

    @cached_property
    def foreign(self) -> str:
        """The place of the fit, if the population is another country's, so that counts mislead."""
        given = self.settings.initial is not None and self.result.attrs.get("history") != "base"
        if given or self.settings.population is not None or not self.population:
            return ""
        return foreign_place(self.definition, self.settings.fits)

    @cached_property
    def has_every_time(self) -> bool:
        gaps = np.diff(self.times)
        return bool(gaps.size and np.allclose(gaps, self.settings.times.save_every))

    @cached_property
    def counts(self) -> list[Measure]:
        """What to add up over the period, and over any strata."""
        if not self.has_every_time:
            return []
        known = [name for name in self.names if self.adds(name)]
        asked = [name for name in self.study.keys_of("averted").get("outputs", ()) if name in known]
        names = asked or main_counts(self.definition, known)
        return [self.measure(name, {}) for name in names]

    @cached_property
    def intervals(self) -> xr.Dataset:
        """The `counts`, in each interval of the period."""
        return counts_between(self.result, [count.name for count in self.counts], *self.span)[0]

    def parting(self, name: str, one: str, other: str) -> float | None:
        """The time up to which two scenarios have the same count in every run, if they do."""
        if (name, one, other) not in self._partings:
            pair = [self.scenarios.index(scenario) for scenario in (one, other)]
            counts = self.result[name].sel(time=slice(*self.span)).isel(scenario=pair)
            self._partings[name, one, other] = alike_until(counts)
        return self._partings[name, one, other]

    @cached_property
    def measures(self) -> list[Measure]:
        """What to follow over time: each total, and each level where there are few."""
        found: list[Measure] = []
        for name in self._shown:
            each = list(islice(self._levels_of([name]), _FEW_LEVELS + 1))
            found += [self.measure(name, {})] * (len(each) > 1 and self.adds(name))
            found += each * (len(each) <= _FEW_LEVELS)
        return list(islice(found or self._levels_of(self._shown), MOST_MEASURES))

    @cached_property
    def divided(self) -> list[tuple[str, bool]]:
        """What to show level by level, and whether as a total over the period."""
        names = dict.fromkeys((measure.name for measure in self.counts), True)
        names |= {name: False for name in self._shown[:MOST_MEASURES] if name not in names}
        levels = {
            x: prod(self.result.sizes[dim] for dim in strata_of(self.result[x])) for x in names
        }
        return [
            (x, total) for x, total in names.items() if levels[x] > (1 if total else _FEW_LEVELS)
        ]

    def adds(self, name: str) -> bool:
        return adds_over_strata(self.definition, self.result[name])

    @property
    def _shown(self) -> list[str]:
        """The model's headline, or failing that what was recorded."""
        headline = [name for name in self.definition.headline if name in self.names]
        return headline or ranked(self.definition, self.names)

    def _levels_of(self, names: list[str]) -> Iterator[Measure]:
        for name in names:
            strata = strata_of(self.result[name])
            for levels in product(*(self.result[dim].to_numpy().tolist() for dim in strata)):
                yield self.measure(name, dict(zip(strata, levels, strict=True)))

    def measure(self, name: str, select: dict[str, str]) -> Measure:
        words = self.labels.output(name)
        summed = [x for x in strata_of(self.result[name]) if self.result.sizes[x] > 1]
        place = dict.fromkeys(summed, "all") | select
        levels = ", ".join(f"{stratum}: {level}" for stratum, level in place.items())
        title = words.title + f" ({levels})" * bool(levels)
        if self.foreign and self.population and words.unit == "people":
            return Measure(name, select, title, PER_HEAD, 1e5 / self.population)
        return Measure(name, select, title, words.unit, words.factor)

    @cached_property
    def left_out(self) -> list[str]:
        """How the file falls short of the whole run."""
        whole = {dim: len(labels) for dim, labels in self.settings.labels.items()}
        whole["time"] = self.settings.times.saves + 1
        parts = [
            f"{self.result[dim].size:,} of the {size:,} {dim}s"
            for dim, size in whole.items()
            if self.result[dim].size < size
        ]
        used = {axis for name in self.names for axis in self.definition.variables[name].axes}
        for stratum, levels in self.definition.strata.items():
            if stratum in used and stratum not in self.result.coords:
                parts.append(f"values no longer divided by {stratum}")
            elif stratum in used and self.result[stratum].size < len(levels):
                kept = ", ".join(map(str, np.atleast_1d(self.result[stratum])))
                parts.append(f"only the {stratum} {kept}")
        return parts
