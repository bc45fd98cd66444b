"""Fit the country model to WHO's files."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from stochtb.ensemble.parallel.blas import single_threaded_blas
from stochtb.errors import FitWarning, InputError, SimulationError
from stochtb.fitting.country import verdict
from stochtb.fitting.country.baseline import continued, recent_trend
from stochtb.fitting.country.objective import country_objective
from stochtb.fitting.country.own_targets import beside, check_shares, yearly_rates
from stochtb.fitting.country.programme import grown, reported
from stochtb.fitting.country.targets import weighed, who_rows, with_weights, years_of
from stochtb.fitting.least_squares import descend, reviewed
from stochtb.fitting.objective import Objective
from stochtb.fitting.results import Fit, attach_fit
from stochtb.fitting.targets import Targets, read_targets
from stochtb.library.common import Row, Source, published
from stochtb.library.country import assemble, build, parameter_rows
from stochtb.library.country.parameters import FITTED
from stochtb.library.country.years import AHEAD, DYNAMIC_FROM, Years, curve_rows
from stochtb.model import checks
from stochtb.model.model import Model
from stochtb.model.parameters import single_values
from stochtb.tables.costs import read_costs
from stochtb.tables.read import Source as Table
from stochtb.tables.who.files import Paths
from stochtb.tables.who.profile import FITTED as MEASURES
from stochtb.tables.who.profile import Profile, read_profile
from stochtb.warning import gathering, silenced, warn

_MOST_EVALUATIONS, _GAIN = 40, 2e-4
_FEWEST = 1000
_MOST_AHEAD = 5  # years after WHO's last, for the user's targets
_GIVEN = Source("given when the model was fitted", "")


def fit_country(
    country: str | int,
    who: Paths,
    *,
    targets: Any = None,
    without: str | Iterable[str] = (),
    population: float | None = None,
    costs: Table | None = None,
    parameters: Mapping[str, Any] | None = None,
    until: int | None = None,
    threads: int | None = None,
) -> Model:
    """Fit the `country` model to WHO's data for one country, or for a district of it.

    Parameters
    ----------
    country : str or int
        A name or an ISO code, as for `who_targets`.
    who : path or list of paths
        The folder of WHO's files, or a list of the files. Only the burden file is essential.
    targets : path, DataFrame, dict or list, optional
        Your own targets for any of the model's outputs, as for `calibrate`. Each replaces WHO's
        target of the same output and time, and the rest are added. Targets that are later than
        WHO's, by up to five years, move the model's start.
    without : str or list of str, optional
        Outputs whose series in WHO's files are to be left out altogether.
    population : float, optional
        The population of a district at the model's start, at least 1,000. WHO's rates of TB are
        then scaled to the level of your targets. By default, the whole country is fitted.
    costs : path or DataFrame, optional
        Your own unit costs, with the columns `activity` and `cost`, in US dollars, and optionally
        `low`, `high` and `source`.
    parameters : dict, optional
        `{name: value}`, to hold in place of what would be fitted, read or assumed. Levers are
        refused, since they belong in scenarios.
    until : int, optional
        The last of WHO's years to use, as when testing a projection against later years. By
        default, the last in the files.
    threads : int, optional
        As for `simulate`.

    Returns
    -------
    Model
        The model with its fitted values, which runs for ten years from the end of the data. Its
        attribute `fit` is the `Fit`, which is kept in the model's file and in its results.

    Raises
    ------
    InputError
        If WHO's files have an incidence above 0 for fewer than five years.

    Warns
    -----
    StochTBWarning
        For each of the fit's `problems`, such as a poor fit or data that the files lack.

    See Also
    --------
    fit_draws : Draw the uncertain parameters of the fitted model.

    Examples
    --------
    With WHO's files in the folder `who`:

    >>> import stochtb
    >>> model = stochtb.fit_country("Kenya", who="who")
    >>> int(model.stop - model.start)
    10
    >>> "incidence" in set(model.fit.table["output"])
    True
    """
    if population is not None and checks.number("population", population) < _FEWEST:
        raise InputError(
            f"population is a number of people, at least {_FEWEST:,}, not {population}."
        )
    left_out = checks.as_list(without)
    for name in left_out:
        checks.choice("output", name, [*MEASURES, "child_share", "on_art"], "in without")
    with gathering() as said:
        profile = read_profile(who, country)
        if until is not None:
            profile = profile.until(checks.whole_number("until", until, 1000, 9999))
        years = _years(profile, targets)
        rows = parameter_rows(years, profile.code)
        known = _known(profile, years, population, rows, costs, parameters)
        rows |= known
        place = profile.name if population is None else f"a district of {profile.name}"
        model = assemble(rows, years, place, [])
        aims, level = _targets(model, profile, years, targets, left_out, population)
        middles = {x: rows[x].value for x in (*FITTED, *curve_rows(years)) if x not in known}
        objective = country_objective(model, aims, middles, threads=threads)  # type: ignore[arg-type]
    fit, pressed = _search(objective, place)

    incidence = fit.table[fit.table["output"] == "incidence"].set_index("time")["value"]
    own_path = known.keys() & {*AHEAD.values(), "transmission_drift"}
    trend = np.nan if own_path else recent_trend(incidence)
    baseline = continued(model, fit.parameters, trend, threads=threads)
    notes = [verdict.of_district(profile.name, level)] * (population is not None)
    notes += verdict.own_years(fit.table, model)
    notes += verdict.outlook(baseline, fit.table, years.now)
    values = fit.parameters | baseline.values
    rows |= {x: rows[x]._replace(value=value) for x, value in values.items() if x not in known}

    poor = verdict.why_poor(fit.table, pressed)
    extreme = f"These are fitted at an extreme of their range: {', '.join(pressed)}."
    problems = [poor] * bool(poor) + [*verdict.gaps(profile, years, known), *fit.problems]
    problems += [extreme] * bool(pressed and not poor)
    problems += verdict.unlike_the_country(level)
    problems += verdict.too_mild({name: row.value for name, row in rows.items()})
    for problem in problems:
        warn(problem, FitWarning)
    fit = replace(fit, problems=[*problems, *said], _poor=poor, _notes=notes, _place=profile.name)
    model = assemble(rows, years, place, [])
    attach_fit(model, fit._account().as_record())
    return model


def _years(profile: Profile, targets: Any) -> Years:
    """The user's targets may go on after WHO's."""
    years = years_of(profile)
    if targets is None:
        return years
    with silenced():  # They are read again, for the model that these years make.
        own = read_targets(build(), targets)
    times, latest = own.frame["time"].to_numpy(), years.now + _MOST_AHEAD
    for i in np.flatnonzero((times <= DYNAMIC_FROM) | (times > latest)):
        raise InputError(
            f"{own.places[i]} has the time {times[i]:.10g}, but a target must be after "
            f"{DYNAMIC_FROM}, and by {latest}: WHO's data end in {years.now - 1}."
        )
    return years_of(profile, times.max())


def _known(
    profile: Profile,
    years: Years,
    population: float | None,
    rows: Mapping[str, Row],
    costs: Table | None,
    parameters: Mapping[str, Any] | None,
) -> dict[str, Row]:
    """The parameters that WHO's files and the user give."""
    source = published(f"from WHO's files for {profile.name}")
    read = reported(profile, years, population)
    known = {name: rows[name]._replace(value=x, source=source) for name, x in read.items()}
    own = {} if costs is None else read_costs(costs)
    if parameters is not None:
        given = single_values(assemble(rows, years, "", []).parameters, parameters, "in parameters")
        for name in (name for name in given if rows[name].source.role == "lever"):  # type: ignore[union-attr]
            raise InputError(f"{name!r} is a lever, and no part of the fit. Set it in a scenario.")
        for name in given.keys() & own.keys():
            raise InputError(f"{name!r} is in both costs and parameters. Leave it out of one.")
        own |= {x: rows[x]._replace(value=v, range=None, source=_GIVEN) for x, v in given.items()}
    if "growth_rate" in own:  # Today's population stays as it is.
        today = read["past_population"] * grown(read["growth_rate"], years)
        past = today / grown(own["growth_rate"].value, years)
        known["past_population"] = known["past_population"]._replace(value=past)
    return known | own


def _targets(
    model: Model,
    profile: Profile,
    years: Years,
    targets: Any,
    without: list[str],
    district: float | None,
) -> tuple[Targets, float]:
    """And the district's level, as `beside` gives it."""
    parts, rates = [], pd.Series([], pd.MultiIndex.from_arrays([[], []]), float)
    if targets is not None:
        own = read_targets(model, targets)
        check_shares(own, model)
        parts.append(with_weights(own, np.full(len(own), np.nan)))
        rates = yearly_rates(own.frame, profile, district)
    who, level = beside(who_rows(profile, years), rates, district is not None, without)
    if len(who):
        parts.insert(0, weighed(model, who.reset_index(drop=True)))
    if not parts:
        raise InputError("No target is left. Give your own, or leave fewer of WHO's out.")
    return sum(parts[1:], parts[0]), level


def _search(objective: Objective, place: str) -> tuple[Fit, list[str]]:
    """The fit, and the parameters that it presses against an end of their ranges."""
    if reason := objective.reason(objective.start):
        raise SimulationError(f"The model cannot run for {place}. {reason}")
    with single_threaded_blas():
        found = descend(objective, objective.start, _MOST_EVALUATIONS, lambda _: None, _GAIN)
        fit = reviewed(objective, found)
    far = abs(objective.priors.to_search(found.point)) > verdict.PRESSED
    return fit, np.array(objective.names)[far].tolist()
