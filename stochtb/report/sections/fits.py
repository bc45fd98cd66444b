"""The fits that a result's parameters came from."""

import math
from functools import partial
from typing import Any

import pandas as pd

from stochtb.errors import FileError
from stochtb.fitting.account import Account, account_from, words_of
from stochtb.fitting.country.targets import WEIGHT
from stochtb.fitting.display import MOST_ROWS, tables_of, verdicts
from stochtb.fitting.targets import period_of, with_intervals
from stochtb.model.display.outputs import shown_in_percent
from stochtb.model.display.years import show_span
from stochtb.model.storage.validity import DAMAGE
from stochtb.numbers import in_words
from stochtb.report.charts.fit_series import MOST_SERIES, draw_series, series_of
from stochtb.report.document import (
    Block,
    Cell,
    Chart,
    Charts,
    Fold,
    Section,
    Table,
    Text,
    figure_cell,
    ranged,
)
from stochtb.report.sections.assumptions import show_parameter
from stochtb.report.sections.subject import Subject

_FEW_TARGETS = 12  # are shown without being asked for


def fits(subject: Subject) -> tuple[Section | None, str, list[str]]:
    """Its section, a sentence for the top of the report, and its warnings."""
    blocks: list[Block] = []
    sentences, warnings = [], []
    try:
        for record in subject.labels.fits:
            account = _account(subject, record)
            blocks += _blocks(subject, account)
            sentences.append(_sentence(subject, account))
            if replaced := [x for x in account.estimates.index if x not in record["used"]]:
                which = in_words([f"“{subject.labels.parameter(x)}”" for x in replaced])
                warnings.append(
                    f"This run does not use the fitted {which}, so it may not meet the targets as "
                    "the fit does."
                )
    except DAMAGE as error:
        raise FileError(
            "The result's attribute `fit` has been changed. Use a result as simulate() returned it."
        ) from error
    title = f"The fit to {subject.labels.place or 'data'}"
    return Section("fit", title, blocks) if blocks else None, " ".join(sentences), warnings


def _account(subject: Subject, record: dict[str, Any]) -> Account:
    """An older fit lacks the words for its outputs, which the model has."""
    account, model = account_from(record), subject.definition
    variables = {output: output.partition("[")[0] for output in account.table["output"]}
    own = {x: words_of(model, name, x) for x, name in variables.items() if name in model.variables}
    return account._replace(words=own | dict(account.words))


def _sentence(subject: Subject, account: Account) -> str:
    table = account.table
    covers = [not account.words_for(output).instant for output in table["output"]]
    first = table["since"].fillna(table["time"] - covers).min()
    # A target at the instant that a year begins is of that year.
    last = (table["time"] // 1 + 1).where(~pd.Series(covers), table["time"]).max()
    span = show_span(math.floor(first), math.ceil(last))
    place = account.place or subject.definition.options.get("place", "")
    if (own := _districts_own(subject, account)) is None:
        return f"The model was fitted to data{f' for {place}' * bool(place)}, covering {span}."
    national = f"national data for {place}, covering {span}"
    if own:
        given = f"{own:,} of the district's figures"
        return f"The model was fitted to {given}, and otherwise to {national}."
    return f"The model was fitted to {national}, and to none of the district's own."


def _districts_own(subject: Subject, account: Account) -> int | None:
    """How many targets a district gave, if this is the fit of a district of a country."""
    district = account.place not in ("", subject.definition.options.get("place", account.place))
    return int(account.table[WEIGHT].isna().sum()) if district and WEIGHT in account.table else None


def _blocks(subject: Subject, account: Account) -> list[Block]:
    charts = [
        Chart(name, partial(draw_series, account, name, rows))
        for name, rows in series_of(account)[:MOST_SERIES]
        if rows["time"].nunique() > 1
    ]
    said = ". ".join(verdicts(account, named=False, who="The model"))
    blocks: list[Block] = [Text(f"{said}.", "lead")]
    if own := _districts_own(subject, account):
        mixed = (
            f"The district gave {own:,} of these targets. The others are the country's, scaled to "
            "the district's level if its own figures show that."
        )
        blocks.append(Text(mixed))
    blocks.append(Charts(charts))
    targets = _targets(subject, account)
    few = len(account.table) <= _FEW_TARGETS and not charts
    blocks.append(targets if few else Fold("Each target", [targets]))
    if series := tables_of(account).get("Series"):
        headings, *rows = series
        cells = [[Cell(account.words_for(x).title), *map(figure_cell, rest)] for x, *rest in rows]
        table = Table("Fit, series", [x.capitalize() for x in headings], cells)
        blocks.append(Fold("Each series' level and trend", [table]))
    return [*blocks, Fold("The fitted parameters", [_estimates(subject, account)])]


def _targets(subject: Subject, account: Account) -> Table:
    several, rows = account.table["scenario"].nunique() > 1, []
    for row in with_intervals(account.table[:MOST_ROWS]).to_dict("records"):
        words = account.words_for(row["output"])
        name = f"{words.title} {period_of(row, account.words.get(row['output']))}"
        name += f", with {subject.quoted(row['scenario'])}" if several else ""
        unit = "proportion" * (words.factor != 1)
        given, found = ("value", "low", "high"), ("fitted", "fitted_low", "fitted_high")
        cells = [_estimate(row, keys, unit) for keys in (given, found)]
        met = Cell("yes") if row["met"] else Cell("no", tone="harm")
        rows.append([Cell(name, words.unit, {"": name, "unit": words.unit}), *cells, met])
    about = "Each figure has its 95% interval, if any."
    about += f" These are the first {MOST_ROWS}." * (len(account.table) > MOST_ROWS)
    return Table("Fit, targets", ["What", "Data", "Model", "Met"], rows, about=about)


def _estimates(subject: Subject, account: Account) -> Table:
    sampled, rows = "median" in account.estimates, []
    keys = ("median", "low", "high") if sampled else ("fitted", "fitted_low", "fitted_high")
    for name, row in account.estimates.iterrows():
        own = subject.definition.parameters.get(str(name))
        label, unit = subject.labels.parameter(str(name)), own.unit if own else ""
        shown = "percent" if shown_in_percent(unit) else unit
        rows.append(
            [
                Cell(
                    label,
                    str(name) * (label != name),
                    {"": label, "name": str(name), "unit": shown},
                ),
                _estimate(row, keys, unit),
                Cell(
                    row.get("prior", ""), "hardly moved by the data" * bool(row.get("hardly_moved"))
                ),
            ]
        )
    headings = ["Parameter", "Estimate and 95% interval", "Prior"]
    return Table(
        "Fit, parameters",
        headings,
        rows,
        about=f"{account.heading}. In a prior, 0.25 is 25%.",
        kind="parameters",
    )


def _estimate(row: Any, keys: tuple[str, ...], unit: str) -> Cell:
    value, low, high = (float(row.get(key, math.nan)) for key in keys)
    texts = [show_parameter(x, unit, 3) for x in (value, low, high)]
    factor, ends = (
        100 if shown_in_percent(unit) else 1,
        (low, high) if low < high else [math.nan] * 2,
    )
    values = ranged(factor * value, factor * ends[0], factor * ends[1])
    return Cell(texts[0], " to ".join(texts[1:]) * (low < high), values)
