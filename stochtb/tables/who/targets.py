"""Calibration targets from WHO's estimates of the burden of TB."""

import math
from collections.abc import Iterable, Mapping
from itertools import groupby, islice
from numbers import Real
from typing import Any

import pandas as pd

from stochtb.errors import InputError, unknown
from stochtb.model import checks
from stochtb.model.model import Model, definition_of
from stochtb.model.schedule import is_calendar
from stochtb.tables.units import UNIT_DOUBTS, factor_to, parse_unit
from stochtb.tables.who.files import BURDEN, MEASURES, POPULATION, Measure, Paths, WhoFiles
from stochtb.warning import as_one, warn

_DEATHS_BY_HIV = ("mortality_hiv_negative", "mortality_hiv_positive")
UNITS = "units"  # an attribute of the table: the time, value and unit of each target
_CALENDAR = range(1000, 10_000)


def who_targets(
    paths: Paths,
    country: str | int,
    years: int | Iterable[int] | None = None,
    *,
    measures: str | Iterable[str] | Mapping[str, str] | None = None,
    model: Model | None = None,
    time_zero: float | None = None,
) -> pd.DataFrame:
    """Turn WHO's estimates for a country into targets for `calibrate` or `posterior`.

    Parameters
    ----------
    paths : path or list of paths
        WHO's burden file, its MDR/RR-TB file, a list of both in any order, or their folder. Each
        may be CSV, TSV or xlsx, with WHO's short headers or the long ones of its data dictionary.
        In a folder, the names must begin as WHO's do. Two downloads of one file are refused.
    country : str or int
        WHO's name, a common one such as `"Vietnam"`, `"Tanzania"` or `"Turkey"`, or an ISO2, ISO3
        or numeric code. Letter case, accents and punctuation are ignored. WHO's own names always
        hold, so `"Congo"` is not the Democratic Republic. A name that is unknown or ambiguous, such
        as `"Korea"`, is refused with the nearest ones.
    years : int or iterable of int, optional
        WHO's years, such as `2024` or `range(2015, 2025)`. Note that `(2015, 2024)` is two years.
        By default, all of them. The year Y becomes the time Y + 1.
    measures : str, list of str or dict, optional
        The measures to take, from those in the notes, or `{measure: output}` for outputs that have
        other names. A measure that you name is refused if its file was not given. By default, all
        that the files hold and that `model` has an output for. A model with both parts of mortality
        then gets `tb_mortality` only in years that lack a part, so that deaths count once.
    model : Model, optional
        The model to be fitted. The names and units of its outputs are checked, and the values are
        put in those units.
    time_zero : float, optional
        For a model whose time is not in calendar years, the year that begins at its time 0.

    Returns
    -------
    pandas.DataFrame
        The columns `output`, `time`, `value`, `low` and `high`. `attrs["country"]` names the
        country that was found, and `attrs["skipped"]` lists what was left out.

        Without a `model`, rates are per 100,000 and shares are proportions. A fit then converts
        the values that you have not changed, by `attrs["units"]`. That attribute is lost if you
        save the table or join it with another, so give `model` in those cases.

    Warns
    -----
    StochTBWarning
        Once, naming whatever was left out, such as years without an estimate.

    Notes
    -----
    These measures are rates per 100,000 of the whole population. WHO's column is in brackets.

    - `incidence`: all forms of TB, with or without HIV (`e_inc_100k`).
    - `incidence_hiv`: TB with HIV (`e_inc_tbhiv_100k`).
    - `tb_mortality`: deaths from TB, with or without HIV (`e_mort_100k`).
    - `mortality_hiv_negative`: deaths from TB without HIV (`e_mort_exc_tbhiv_100k`).
    - `mortality_hiv_positive`: deaths from TB with HIV (`e_mort_tbhiv_100k`).
    - `notifications`: notified cases that are new, relapsed or of unknown history
      (`c_newinc_100k`).
    - `mdr_incidence`: rifampicin-resistant TB, which needs both files (`e_inc_rr_num` over
      `e_pop_num`).

    These are shares:

    - `hiv_share_incidence`: incident TB that is in people with HIV (`e_tbhiv_prct`).
    - `mdr_share_new`: new cases with rifampicin resistance (`e_rr_pct_new`).
    - `mdr_share_retreatment`: previously treated cases with rifampicin resistance (`e_rr_pct_ret`).

    `low` and `high` are WHO's bounds. A bound that WHO's rounding made equal to the value is moved
    out by half of the last digit, so 12 (12 to 12) becomes 12 (11.5 to 12.5). A bound of 0 stays.

    Examples
    --------
    With WHO's files in the folder `who`:

    >>> import stochtb
    >>> targets = stochtb.who_targets("who", "Kenya", [2015, 2016], measures="incidence")
    >>> targets[["output", "time"]]
          output    time
    0  incidence  2016.0
    1  incidence  2017.0
    """
    asked, origin = _years(years), _origin(time_zero, model)
    outputs = _outputs(measures, model)
    files = WhoFiles(paths)
    code = files.countries.find(country, files.name)

    skipped = []
    if unmatched := [name for name in MEASURES if measures is None and name not in outputs]:
        skipped.append(f"{', '.join(unmatched)}: the model has no such output")
    estimates = {}
    for name in outputs:
        if lack := lack_of(files, MEASURES[name]):
            if measures is not None:
                raise InputError(f"The measure {name!r} {lack}. Add that file to the paths.")
            skipped.append(f"{name}: it {lack}")
            continue
        estimates[name], gaps = estimates_of(files, code, MEASURES[name], asked)
        skipped += [f"{name}: {gap} for {show_years(when)}" for gap, when in gaps.items() if when]
    if measures is None and model is not None:
        skipped += _count_deaths_once(estimates)

    rows, units = [], []
    with as_one(UNIT_DOUBTS):
        factors = {name: _factor(name, outputs[name], model) for name in estimates}
    for name, by_year in estimates.items():
        for year, numbers in by_year.items():
            values = [float(f"{number * factors[name]:.12g}") for number in numbers]
            rows.append((outputs[name], year + 1 - origin, *values))
            units.append([year + 1 - origin, values[0], _unit(name)])
    place, reasons = files.countries.names[code], "".join(f"\n- {reason}" for reason in skipped)
    if not rows:
        held = show_years({year for file in files.by_column.values() for year in file.rows(code)})
        raise InputError(
            f"There are no targets for {place} in {files.name}, whose years for it are {held}. "
            f"Choose other years or measures.{reasons}"
        )
    if skipped:
        warn(f"Left out of WHO's targets for {place}:{reasons}")
    frame = pd.DataFrame(rows, columns=["output", "time", "value", "low", "high"])
    frame.attrs = {"country": place, "skipped": skipped}
    if model is None:  # A fit converts each value that has not been changed since.
        frame.attrs[UNITS] = units
    return frame


def _years(years: Any) -> list[int] | None:
    if years is None:
        return None
    several = checks.is_several(years) and not isinstance(years, Mapping)
    given = list(islice(years, 10_000)) if several else [years]
    if not given or not all(isinstance(year, Real) and year in _CALENDAR for year in given):
        raise InputError(
            f"years must be one or more, such as 2024 or range(2015, 2025), not {years!r:.60}."
        )
    return sorted({int(year) for year in given})


def _origin(time_zero: object, model: object) -> float:
    """The calendar time at which the model's clock reads 0."""
    if model is not None and not isinstance(model, Model):
        raise InputError(f"model must be a model, as load_model gives, not {model!r:.60}.")
    calendar = model is None or is_calendar(model.start)
    if time_zero is None:
        if model is not None and not calendar:
            raise InputError(
                f"The time of {model.name!r} runs from {model.start:g} to {model.stop:g}, not in "
                "calendar years. Give time_zero, the year that begins at its time 0: with "
                "time_zero=2024, WHO's year 2024 is read at time 1."
            )
        return 0.0
    if not isinstance(time_zero, Real) or time_zero not in _CALENDAR:
        raise InputError(f"time_zero must be a year, such as 2024, not {time_zero!r:.60}.")
    if model is not None and calendar:
        raise InputError(f"The time of {model.name!r} is in calendar years. Leave out time_zero.")
    return float(time_zero)


def _outputs(measures: object, model: Model | None) -> dict[str, str]:
    """The output that each measure is a target for."""
    if measures is None:
        outputs = {name: name for name in MEASURES if model is None or name in model.outputs}
        if model is not None and not outputs:
            raise InputError(
                f"No output of {model.name!r} has the name of one of WHO's measures, which are "
                f"{', '.join(MEASURES)}. Pair them, as in measures={{'incidence': 'my_output'}}."
            )
        return outputs
    names = [measures] if isinstance(measures, str) else measures
    names = list(names) if isinstance(names, Iterable) else []
    targets = list(measures.values()) if isinstance(measures, Mapping) else names
    if not names or not all(isinstance(name, str) and name for name in [*names, *targets]):
        raise InputError(
            "measures must be names, such as ['incidence'], or pair each with an output, as in "
            f"{{'incidence': 'my_output'}}, not {measures!r:.60}."
        )
    outputs = dict(zip(names, targets, strict=True))
    for name, output in outputs.items():
        checks.choice("measure", name, MEASURES)
        if model is not None and output not in model.outputs:
            raise unknown("output", output, model.outputs, f"in {model.name!r}")
        if list(outputs.values()).count(output) > 1:
            raise InputError(f"Two measures are paired with the output {output!r}. Keep one.")
    return outputs


def lack_of(files: WhoFiles, measure: Measure) -> str:
    """What the files lack for a measure, to end a sentence with; empty if nothing."""
    if measure.column not in files.by_column:
        return f"needs the column {measure.column} of WHO's {measure.file} file"
    if measure.unit == "people" and POPULATION not in files.by_column:
        return f"needs the column {POPULATION} of WHO's {BURDEN} file"
    return ""


def estimates_of(
    files: WhoFiles, code: str, measure: Measure, years: list[int] | None
) -> tuple[dict[int, list[float]], dict[str, list[int]]]:
    """The value and bounds in each year, per 100,000 or in percent, and the years with each gap."""
    file = files.by_column[measure.column]
    rows = file.rows(code)
    people = files.population(code) if measure.unit == "people" else None
    # A country that only the other file has lacks this estimate in all of that file's years.
    years = years or sorted(rows or {y for f in files.by_column.values() for y in f.rows(code)})
    found, lopsided = {}, []
    for year in years:
        if year not in rows or (people is not None and year not in people):
            continue
        value, low, high = file.estimate(measure, rows[year])
        if not math.isnan(value):
            scale = 1 if people is None else 100_000 / people[year]
            found[year] = [scale * x for x in (value, *unrounded(value, low, high, measure.unit))]
            if math.isnan(low) != math.isnan(high):
                lopsided.append(year)
    missing = [year for year in years if year not in found]
    gaps = {"no estimate": missing, "only one bound, so no interval,": lopsided}
    ends = [measure.column + end for end in ("_lo", "_hi")]
    if measure.bounded and not any(end in file.table for end in ends):
        gaps[f"no columns {' and '.join(ends)}, so no interval,"] = list(found)
    return found, gaps


def unrounded(value: float, low: float, high: float, unit: str) -> tuple[float, float]:
    """WHO's bounds, with one that was rounded to the value moved out by half of its last digit."""
    if math.isnan(low) or math.isnan(high):
        return math.nan, math.nan
    # WHO keeps two figures, or three from 100 and for counts from 100,000, and at most 2 decimals.
    finest, three_from = (1, 100_000) if unit == "people" else (0.01, 100)
    figures = 3 if value >= three_from else 2
    half = max(finest, 10.0 ** (math.floor(math.log10(value or finest)) + 1 - figures)) / 2
    if low == value:
        low = max(value - half, 0)
    if high == value:
        high = min(value + half, 100 if unit == "percent" else math.inf)
    return low, high


def _count_deaths_once(estimates: dict[str, dict[int, list[float]]]) -> list[str]:
    """Drop total mortality in the years that have both of its parts, and say so."""
    total = estimates.get("tb_mortality", {})
    twice = [y for y in total if all(y in estimates.get(part, {}) for part in _DEATHS_BY_HIV)]
    for year in twice:
        del total[year]
    reason = f"tb_mortality: its two parts by HIV status are targets for {show_years(twice)}"
    return [reason] if twice else []


def _unit(name: str) -> str:
    """Of a measure's targets, where there is no model to ask."""
    return "proportion" if MEASURES[name].unit == "percent" else "per 100,000"


def _factor(name: str, output: str, model: Model | None) -> float:
    """From WHO's unit to that of the output, which must not be one of another kind."""
    share = MEASURES[name].unit == "percent"
    usual = 0.01 if share else 1
    if model is None:
        return usual
    own = model.outputs[output].unit
    unit = parse_unit(own)
    if own != "1" and unit and unit.kind != ("share" if share else "rate"):
        raise InputError(
            f"WHO's {name} is {'a share' if share else 'per 100,000'}, but the unit of the output "
            f"{output!r} is {own!r}. Use measures to pair it with another, or to leave it out."
        )
    return usual * factor_to(definition_of(model), output, _unit(name), name, sure=False)


def show_years(years: Iterable[int]) -> str:
    """Years as in "2000 to 2014, 2020"."""
    runs = groupby(enumerate(sorted(years)), key=lambda pair: pair[1] - pair[0])
    spans = [[year for _, year in run] for _, run in runs]
    return ", ".join(f"{span[0]} to {span[-1]}" if span[1:] else str(span[0]) for span in spans)
