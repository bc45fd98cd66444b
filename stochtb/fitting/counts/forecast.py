"""What a district will report next, and whether what it has reported was unusual."""

import os
from math import ceil
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from stochtb.analysis.labels import Labels
from stochtb.analysis.uncertainty.sample import check_design_fits
from stochtb.ensemble.fitted import fit_attributes
from stochtb.ensemble.parallel.blas import single_threaded_blas
from stochtb.ensemble.settings import read_seed
from stochtb.ensemble.storage.analyses import ANALYSIS, FORECAST
from stochtb.ensemble.storage.provenance import seed_attribute
from stochtb.errors import InputError
from stochtb.fitting.counts.course import NOTIFIED, Course, course_of
from stochtb.fitting.counts.district import District, Drawn
from stochtb.fitting.counts.learning import learn
from stochtb.fitting.counts.reporting import Judged, doubts_of
from stochtb.model import checks
from stochtb.model.model import Model, definition_of
from stochtb.numbers import counted
from stochtb.tables.district_counts.read import Counts, counts_of, population_of
from stochtb.tables.periods.labels import Period
from stochtb.version import __version__
from stochtb.warning import keeps_warnings, warn

RANDOM_STREAM = "pcg64/district/1"  # Change it whenever a seed would give other numbers.
_MOST_YEARS = 30
_FAR = 10  # times the model's level
_SHORT = 24  # months of counts


@keeps_warnings
def forecast(
    model: Model,
    counts: Any,
    *,
    population: Any = None,
    years: float = 1,
    output: str = NOTIFIED,
    scenarios: Any = None,
    parameters: Any = None,
    replicates: int = 4000,
    seed: int | None = None,
    until: Any = None,
    district: Any = None,
    columns: Any = None,
    sheet: str | None = None,
) -> xr.Dataset:
    """Forecast a district's counts, and say whether any past count was unusual.

    The model gives the trend, and the counts give the district's own level, season and variation.
    The forecast begins after the last count, in periods of the same length.

    Parameters
    ----------
    model : Model
        A fitted country, or any model in calendar years that has a state at the first count.
    counts : path, DataFrame, Series or dict
        The district's counts by month or quarter, as for `read_counts`.
    population : float, DataFrame or path, optional
        The district's population at its last count, or a table of `year` and `population`. It sets
        the `level` that is quoted, and hardly affects the forecast. By default, the model's.
    years : float, default 1
        How far to forecast, rounded up to whole periods. At most 30.
    output : str, default "notified_cases"
        The model's count that the district reports, such as `new_cases` or `found[mdr]`.
    scenarios : list of str or dict, optional
        Scenarios as for `simulate`, which begin after the last count. They give `forecast` a first
        dimension `scenario`, with paired replicates. By default, the model's first scenario alone.
    parameters : dict, optional
        Single values in place of the model's own.
    replicates : int, default 4000
        The number of simulated futures.
    seed : int, optional
        By default a seed is drawn, and the result records it. The p-values depend on neither
        `seed` nor `replicates`.
    until : str, optional
        The last period to use, such as `"2024Q3"`. By default, that of the last count.
    district : str or int, optional
        The district to read, if the table has several.
    columns : dict, optional
        Headers that are not the usual ones, as for `read_counts`.
    sheet : str, optional
        The sheet to read, if several sheets of a workbook could be the counts.

    Returns
    -------
    xarray.Dataset
        `write_report` makes a page of it, and `save` and `load` keep it.

        - `forecast`, by `replicate` and `time`: the counts to come. Each `time` is the end of its
          `period`.
        - `reported`, by `past`: each count, or NaN where it is missing. `past_period` names them.
        - `expected`, `low`, `high`, by `past`: the count's median and 95% interval, given only the
          counts before it. The first two counts have none.
        - `p_value`, by `past`: the probability that an ordinary period is as far out, in either
          direction. A count outside its interval has a value under 0.05, and is called unusual.
        - `level`, by `replicate`: the ratio of the district's counts to the model's, at the last
          count.
        - `season`, by `replicate` and `part_of_year`: the factor for each month or quarter.
        - `drift`, by `replicate`: the relative standard deviation of a year's change in the level.
        - `extra_variation`, by `replicate`: the relative standard deviation of a period's own
          variation, beyond the Poisson.

    Warns
    -----
    StochTBWarning
        - If there are under two years of counts.
        - If the level is over ten times the model's, or under a tenth of it.
        - If clearly more than 5% of the periods are unusual.
        - If the counts have an abrupt break, or the last count is extreme.
        - If `scenarios` are given, but the counts end before the model's start.

    Examples
    --------
    >>> import stochtb
    >>> counts = {
    ...     "year": [2016, 2017, 2018],
    ...     "Q1": [392, 385, 371],
    ...     "Q2": [421, 398, 402],
    ...     "Q3": [366, 358, 349],
    ...     "Q4": [348, 339, 335],
    ... }
    >>> model = stochtb.load_model("india_inh_rif")
    >>> outlook = stochtb.forecast(model, counts, population=900_000, output="new_cases", seed=1)
    >>> outlook["period"].values.tolist()
    ['2019Q1', '2019Q2', '2019Q3', '2019Q4']
    >>> outlook["forecast"].shape
    (4000, 4)
    """
    definition, seed = definition_of(model), read_seed(seed)
    replicates = checks.whole_number("replicates", replicates, 1)
    if (years := checks.number("years", years, positive=True)) > _MOST_YEARS:
        raise InputError(f"years must be at most {_MOST_YEARS}, not {years:g}.")
    own = counts_of(counts, district, columns, sheet).until(until)
    last = own.periods[-1]
    if isinstance(population, str | os.PathLike | pd.DataFrame):
        population = population_of(population, own, columns)
    elif population is not None:
        population = checks.number("population", population, positive=True)
    count = max(1, ceil(12 * years / last.months - 1e-6))
    ahead = [Period(last.end + i * last.months, last.months) for i in range(count)]
    course = course_of(definition, output, own.periods, ahead, population, scenarios, parameters)
    check_design_fits(replicates, 20 + count * (2 + len(course.ahead)))

    rng = np.random.default_rng(seed)
    with single_threaded_blas():
        place, judged = learn(own, course.past, course.output)
        drawn = place.draw(replicates, rng)
        reports = _reports(place.project(drawn, ahead, rng), course.ahead, rng)
    _check(own, course, drawn, judged)
    attrs = {
        ANALYSIS: FORECAST,
        "stochtb_version": __version__,
        "model": definition.name,
        "place": definition.options.get("place", ""),
        "district": own.district,
        "output": course.output,
        "population": course.population,
        "period": last.kind,
        "seed": seed_attribute(seed),
        "random_stream": RANDOM_STREAM,
    }
    names = list(course.settings.scenarios)
    labels = Labels({}, (definition, course.settings)).carried()
    unit = {"long_name": course.meaning, "units": f"reports a {last.kind}"}
    future = xr.DataArray(
        reports, {"scenario": names}, ("scenario", "replicate", "time"), attrs=unit
    )
    return xr.Dataset(
        {
            "forecast": future.isel(scenario=0) if scenarios is None else future,
            **_past(own, judged),
            **_learnt(place, drawn, last.months),
        },
        {
            "replicate": np.arange(replicates),
            "time": ("time", [x.time for x in ahead], {"long_name": "end of the period"}),
            "period": ("time", list(map(str, ahead))),
            "past": ("past", [x.time for x in own.periods], {"long_name": "end of the period"}),
            "past_period": ("past", list(map(str, own.periods))),
        },
        attrs | _change(own.periods, ahead, course) | fit_attributes(course.settings.fits) | labels,
    )


def _reports(ratios: np.ndarray, expected: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """[scenario, replicate, period]. Each has the first one's reports, and more or fewer."""
    means = np.minimum(ratios * expected[:, None], 2.0**53)
    first = rng.poisson(means[0])
    shares = np.divide(means, means[0], out=np.ones_like(means), where=means < means[0])
    return rng.binomial(first, shares) + rng.poisson((means - means[0]).clip(0))


def _change(past: list[Period], ahead: list[Period], course: Course) -> dict[str, float]:
    """In the model's own count, from the last year to the next, if the periods cover both."""
    now = past[-1].end
    before, after = [x.first >= now - 12 for x in past], [x.end <= now + 12 for x in ahead]
    covered = any(x.first == now - 12 for x in past) and ahead[-1].end >= now + 12
    if not (covered and course.past[before].sum()):
        return {}
    return {"model_change": float(course.ahead[0, after].sum() / course.past[before].sum() - 1)}


def _past(counts: Counts, judged: np.ndarray) -> dict[str, Any]:
    median, low, high, p_value, _ = judged.T
    return {
        name: ("past", values, {"long_name": meaning})
        for name, values, meaning in [
            ("reported", counts.values, "the count"),
            ("expected", median, "its median, given the counts before it"),
            ("low", low, "the lowest count that would not be unusual"),
            ("high", high, "the highest count that would not be unusual"),
            ("p_value", p_value, "probability that an ordinary period is as far out, either way"),
        ]
    }


def _learnt(district: District, drawn: Drawn, months: int) -> dict[str, Any]:
    spreads = {name: values[drawn.chosen] for name, values in district.spreads.items()}
    season = np.stack([drawn.season(Period(x, months)) for x in range(0, 12, months)], axis=1)
    extra = np.hypot(spreads["extra"], spreads["swell"])
    return {
        "part_of_year": ("part_of_year", np.arange(12 // months) + 1),
        "level": ("replicate", drawn.level, {"long_name": "ratio to the model, at the last count"}),
        "season": (("replicate", "part_of_year"), season, {"long_name": "factor on the level"}),
        "drift": ("replicate", spreads["drift"], {"long_name": "sd of a year's relative drift"}),
        "extra_variation": ("replicate", extra, {"long_name": "relative sd beyond the Poisson"}),
    }


def _check(counts: Counts, course: Course, drawn: Drawn, judged: np.ndarray) -> None:
    known = [x for x, y in zip(counts.periods, counts.values, strict=True) if not np.isnan(y)]
    if sum(x.months for x in known) < _SHORT:
        warn(
            f"There are counts for only {counted(len(known), known[-1].kind)}, so the season, the "
            "trend and the width of the intervals rest mostly on assumptions. Add earlier counts."
        )
    level = np.median(drawn.level)
    if not 1 / _FAR < level < _FAR:
        warn(
            f"The counts are {level:.2g} times the model's {course.output!r} for "
            f"{course.population:,.0f} people. The forecast follows the counts, but check the "
            "population, and that they are counts of that output."
        )
    for doubt in doubts_of(judged[:, Judged._fields.index("p_value")]):
        warn(doubt)
