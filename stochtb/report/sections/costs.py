"""What the scenarios cost, and what they gain for it."""

import math
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from stochtb.analysis.cost_effectiveness import cost_effectiveness
from stochtb.errors import InputError
from stochtb.model.display.years import during
from stochtb.numbers import in_words, show_ends, show_figure, show_large
from stochtb.report.charts import economics
from stochtb.report.document import Block, Cell, Chart, Charts, Fold, Section, Table, Text, ranged
from stochtb.report.sections.phrases import scenario_cell
from stochtb.report.sections.subject import Subject
from stochtb.warning import gathering

_OFF = {"strong": "dominated", "extended": "dominated by a mix"}
_FRONTIER = (
    "The cost of each further DALY (the ICER) takes the scenarios as alternatives, of which one is "
    "chosen. It is measured from the next cheaper scenario that is not dominated. A scenario is "
    "dominated if another, or a mix of two, averts more for less. It may still be worth adding to "
    "one that is chosen. All this is judged on averages, so a slight difference can decide it."
)


def costs(
    subject: Subject, baseline: str | None, discount: float | None
) -> tuple[Section | None, list[str]]:
    """With its warnings. What is given here overrides the study's [cost_effectiveness]."""
    keys: dict[str, Any] = {"cost": "cost", "dalys": "dalys"}
    keys |= subject.study.keys_of("cost_effectiveness")
    if baseline is not None or keys.get("baseline") not in subject.scenarios:
        keys["baseline"] = subject.baseline
    keys |= {} if discount is None else {"discount": discount}
    recorded = {keys["cost"], keys["dalys"]} <= set(subject.names)
    if not (recorded and subject.others and subject.has_every_time):
        return None, []
    try:
        with gathering() as said:
            answer = cost_effectiveness(subject.result, **keys)
    except InputError:  # A model's own outputs of these names need not be counts.
        return None, []
    unit = subject.labels.output(keys["cost"]).unit
    prices, borrowed = _prices(subject, unit)
    if borrowed:
        some = f"{borrowed} of the {len(prices)}" if borrowed < len(prices) else f"All {borrowed}"
        some = f"{some} unit costs {'is' if borrowed == 1 else 'are'}"
        said.append(
            f"{some if prices[1:] else 'The unit cost is'} borrowed from another place or assumed. "
            "Put in your own before you use the costs in a budget."
        )
    charts = {"Extra cost and DALYs averted": economics.cost_effectiveness}
    if "evpi" in answer:
        charts["The probability that each is the best choice"] = economics.acceptability
        charts["What certainty would be worth before choosing"] = economics.evpi
    blocks: list[Block] = [*_lead(subject, answer, unit), _table(subject, answer, unit)]
    blocks.append(Text(_FRONTIER, "about"))
    blocks.append(Charts([Chart(title, partial(draw, answer)) for title, draw in charts.items()]))
    if prices:
        table = Table("Unit costs", ["Activity", unit, "Source"], prices, kind="parameters")
        blocks.append(Fold("Unit costs", [table]))
    return Section("costs", "What it costs", blocks), said


def _lead(subject: Subject, answer: xr.Dataset, unit: str) -> list[Text]:
    each = answer["cost_per_daly"].to_series().dropna()
    saving, paid, parts = each.index[each < 0].tolist(), each[each >= 0], []
    if saving:
        who = in_words(list(map(subject.quoted, saving)))
        parts.append(
            f"{who} would avert DALYs and save money{', on average' * (subject.runs > 1)}."
        )
    if len(paid):
        price = f"{show_large(paid.min())} {unit}".strip()
        least = f", less than any other{' that adds cost' * bool(saving)}" * (len(paid) > 1)
        best = subject.quoted(str(paid.idxmin()))
        parts.append(f"{best} costs {price} for each DALY that it averts{least}.")
    return [Text(" ".join(parts) or "No scenario averts any DALYs.", "lead")]


def _table(subject: Subject, answer: xr.Dataset, unit: str) -> Table:
    base, rows = answer.attrs["baseline"], []
    for name in dict.fromkeys([base, *subject.scenarios]):
        own = {key: x.item() for key, x in answer.sel(scenario=name).items() if not x.ndim}
        place = _OFF.get(own["dominance"], "cheapest" if math.isnan(own["icer"]) else "")
        cells = [_with_range(own, "extra_cost"), _with_range(own, "dalys_averted"), _ratio(own)]
        cells = [Cell("")] * len(cells) if name == base else cells
        rows.append([scenario_cell(subject, name), *cells, _figure(own["icer"], place)])
    money = f" ({unit})" * bool(unit)
    headings = ["Scenario", f"Extra cost{money}", "DALYs averted"]
    headings += [f"Cost for each DALY averted{money}", f"Cost of each further DALY{money}"]
    total = f"{show_large(answer['cost'].sel(scenario=base).item())} {unit}".strip()
    about = (
        f"Totals {during(answer.attrs['start'], answer.attrs['stop'])}, discounted at "
        f"{100 * answer.attrs['discount']:g}% a year, against {subject.quoted(base)}, which costs "
        f"{total}. A DALY is a year of healthy life lost."
    ) + " Each average has its 95% range." * (subject.runs > 1)
    return Table("Costs", headings, rows, about=about)


def _with_range(own: dict[Any, Any], name: str) -> Cell:
    mean, low, high = (own[name + end] for end in ("", "_low", "_high"))
    note = "" if math.isnan(low) else show_ends(low, high)
    return Cell(show_large(mean), note, ranged(mean, low, high))


def _ratio(own: dict[Any, Any]) -> Cell:
    ratio = own["cost_per_daly"]
    none = "adds DALYs" if own["dalys_averted"] < 0 else "averts none"
    return _figure(ratio, none if math.isnan(ratio) else "saves money" * (ratio < 0))


def _figure(value: float, remark: str) -> Cell:
    return Cell(remark or show_large(value), values={"": value, "remark": remark})


def _prices(subject: Subject, unit: str) -> tuple[list[list[Cell]], int]:
    """The parameters in the cost's own unit. Draws about a value keep its source."""
    prices, borrowed = [], 0
    for name, own in subject.definition.parameters.items() if unit else ():
        value: Any = subject.settings.parameters.get(name, own.value)
        if own.unit == unit and isinstance(value, float | np.ndarray):
            price, source = float(np.median(value)), "set for this run"
            usual = own.value
            if isinstance(usual, float) and (
                price == usual or np.min(value) < usual < np.max(value)
            ):
                price, source = usual, own.source
                borrowed += own.origin == "assumed"
            amount = Cell(show_figure(price), values={"": price})
            prices.append([Cell(own.meaning or name), amount, Cell(source)])
    return prices, borrowed
