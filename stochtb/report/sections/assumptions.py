"""What a run took for granted: its settings, scenarios and parameters."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from stochtb.ensemble.storage import provenance
from stochtb.ensemble.values import in_force, in_scenario
from stochtb.model.display.families import has_meaning
from stochtb.model.display.outputs import in_plain_words, shown_in_percent
from stochtb.model.display.years import at, show_span
from stochtb.model.multiply import InForce, Multiply, Product
from stochtb.model.parameters import Parameter, Value
from stochtb.model.schedule import Schedule
from stochtb.numbers import counted, show_figure, show_step
from stochtb.report.document import Block, Cell, Fold, Table, Text, figure_cell, plain_rows
from stochtb.report.parts import special_parts
from stochtb.report.sections.subject import Subject

_MODES = {
    "stochastic": "Stochastic: whole people, and events that happen at random",
    "deterministic": "Deterministic: average numbers at each step",
    "ode": "Deterministic: differential equations",
}
_ORIGINS = {"published": "Published", "fitted": "Fitted", "assumed": "Assumed"}
_LEVERS = "Levers for the scenarios"
_CHANGED, _OTHER = "Set for this run", "Not marked as published, fitted or assumed"
_MEANINGS = {
    "Published": "These are taken from a source.",
    "Fitted": "These were chosen so that the model matches data.",
    "Assumed": "These are judgements.",
}
_MOST_POINTS = 6


class Row(NamedTuple):
    name: str
    meaning: str
    value: str
    note: str
    matrix: tuple[list[str], list[list[str]]] | None = None  # in place of the value
    size: int = 1  # the parameters that it stands for
    number: float | None = None  # its value as it is shown, if that is a single one


def assumptions(subject: Subject) -> list[Block]:
    """Each part is folded away."""
    doubt = f"These are the first run's only. They may not hold for {subject.unrecorded}."
    blocks: list[Block] = [Text(doubt, "alarm")] * bool(subject.unrecorded)
    listed = {"Settings": list(settings(subject).items())}
    listed["Campaigns, noise and reporting"] = special_parts(subject.definition)
    for title, pairs in listed.items():
        table = Table(title, ["Name", "In this run"], plain_rows(pairs), kind="parameters")
        blocks += [Fold(title, [table])] * bool(pairs)
    blocks.append(Fold("What each scenario changes", _changes(subject)))
    if changed := changed_parameters(subject):
        tables = _tables("Changed parameters", changed, "In this run", "Default")
        blocks.append(Fold("Parameters changed from the model's defaults", tables))
    for origin, rows in parameters_by_origin(subject).items():
        title = f"{origin}: {counted(sum(row.size for row in rows), 'parameter')}"
        about = [Text(_MEANINGS[origin], "about")] if origin in _MEANINGS else []
        blocks.append(Fold(title, [*about, *_tables(origin, rows, "Value", "Source")]))
    return blocks


def _changes(subject: Subject) -> list[Block]:
    blocks: list[Block] = []
    for scenario, rows in scenario_changes(subject).items():
        label, first = subject.label(scenario), scenario == subject.baseline
        blocks.append(Text(label, "heading"))
        if rows:
            before = "Instead of" if first else "In the baseline"
            blocks += _tables(f"Changes, {label}", rows, "Value", before)
        elif rows is None:
            blocks.append(Text("The run's settings have no scenario of this name."))
        else:
            same = "It has the same values as the baseline."
            blocks.append(Text("It changes no parameter." if first else same))
    return blocks


def _tables(sheet: str, rows: list[Row], value: str, note: str) -> list[Block]:
    """One for the single parameters, and one for each matrix."""
    single = [
        [
            Cell(x.meaning, x.name, {"": x.meaning, "name": x.name}),
            Cell(x.value, values={} if x.number is None else {"": x.number}),
            Cell(x.note),
        ]
        for x in rows
        if not x.matrix
    ]
    tables: list[Block] = [Table(sheet, ["Parameter", value, note], single, kind="parameters")]
    tables *= bool(single)
    for row in rows:
        if row.matrix:
            headings, lines = row.matrix
            cells = [[Cell(first), *map(figure_cell, rest)] for first, *rest in lines]
            title, about = f"{row.meaning} ({row.name})", f"{note}: {row.note}" * bool(row.note)
            tables.append(Table(row.name, headings, cells, title, about, "matrix"))
    return tables


def settings(subject: Subject) -> dict[str, str]:
    run, attrs = subject.settings, subject.result.attrs
    runs = [counted(subject.draws, "set") + " of parameter values"] * (run.draws is not None)
    runs += [counted(subject.replicates, "run")] * subject.stochastic
    rule = "" if run.mode == "ode" else f", by the {run.step_rule} rule"
    step = f"{show_step(run.times.dt)}{rule}"
    if run.dt_error is not None:
        step += f". Chosen for this run, with a measured error of {100 * run.dt_error:.2f}%"
    if run.adaptive:
        step = f"Chosen to keep the relative error of each under {run.tolerance:g}"
    rows = {
        "Model": subject.definition.name,
        **{f"Option “{name}”": value for name, value in subject.definition.options.items()},
        "Method": _MODES[run.mode],
        "Runs of each scenario": " × ".join(runs) or "1 run",
        "Period": show_span(run.times.start, run.times.stop),
        "Start state": "The model's own" if run.initial is None else "Given for this run",
        "Step, in years": step,
        "Years between saved values": show_step(run.times.save_every),
        "Seed": str(attrs.get("seed", "")),
        "Made with": f"stochtb {attrs.get('stochtb_version', '')}",
    }
    return {name: text for name, text in rows.items() if text}


def scenario_changes(subject: Subject) -> dict[str, list[Row] | None]:
    """Where each scenario differs from the baseline, and the baseline from the run's parameters.

    None stands for a scenario that was renamed after the run.
    """
    run = subject.settings
    definition, shared = subject.definition, in_force(subject.definition, run.parameters)
    own = {name: in_scenario(definition, run.parameters, x) for name, x in run.scenarios.items()}
    base = own.get(subject.baseline, shared)
    changes: dict[str, list[Row] | None] = dict.fromkeys([subject.baseline, *subject.others])
    for scenario in changes.keys() & run.scenarios.keys():
        before = shared if scenario == subject.baseline else base
        factors = {n: x for n, x in run.scenarios[scenario].items() if isinstance(x, Multiply)}
        rows = [
            _row(subject, name, value, _shown(subject, name, before[name]), factors.get(name))
            for name, value in own[scenario].items()
            if not _same(value, before[name])
        ]
        changes[scenario] = _gathered(subject, rows, own[scenario], factors)
    return changes


def changed_parameters(subject: Subject) -> list[Row]:
    """Those that differ from the model's own values, with the latter as the note."""
    definition, run, rows = subject.definition, subject.settings, []
    for name, value in provenance.changed_parameters(definition, run).items():
        row = _row(subject, name, value, _shown(subject, name, definition.parameters[name].value))
        if all(name in x and not isinstance(x[name], Multiply) for x in run.scenarios.values()):
            row = row._replace(value=f"{row.value}, but every scenario sets its own", number=None)
        rows.append(row)
    return _gathered(subject, rows, in_force(definition, run.parameters), {})


def parameters_by_origin(subject: Subject) -> dict[str, list[Row]]:
    """Every parameter. A source vouches only for the model's own value."""
    titles = [*_ORIGINS.values(), _LEVERS, _CHANGED, _OTHER]
    groups: dict[str, list[Row]] = {title: [] for title in titles}
    values = in_force(subject.definition, subject.settings.parameters)
    for name, value in values.items():
        own = subject.definition.parameters[name]
        if _same(value, own.value):
            origin = _LEVERS if own.role == "lever" else _ORIGINS.get(own.origin, _OTHER)
            groups[origin].append(_row(subject, name, value, own.source or "none given"))
        elif name in subject.settings.fits:
            groups[_ORIGINS["fitted"]].append(_row(subject, name, value, "the fit behind this run"))
        else:
            note = "this run's settings"
            if isinstance(value, np.ndarray) and own.source:
                note += f". The model's own {_shown(subject, name, own.value)} is {own.source}"
            groups[_CHANGED].append(_row(subject, name, value, note))
    return {x: _gathered(subject, rows, values, {}) for x, rows in groups.items() if rows}


def _gathered(
    subject: Subject,
    rows: list[Row],
    values: Mapping[str, InForce],
    factors: Mapping[str, Multiply],
) -> list[Row]:
    """Where most of a matrix is among the rows, it takes their place."""
    left, tables = {row.name: row for row in rows}, []
    for family, matrix in subject.matrices.items():
        if 2 * sum(name in left for name in matrix.members) <= len(matrix.members):
            continue
        own = [left.pop(name) for name in matrix.members if name in left]
        notes = {row.note for row in own}
        table = matrix.table([_shown(subject, name, values[name]) for name in matrix.members])
        meaning = _meaning(family, matrix.about)
        if len(shared := {factors.get(row.name) for row in own}) == 1 and (factor := shared.pop()):
            meaning += f", multiplied by {_show(factor.factor)}"
        note = notes.pop() if len(notes) == 1 else ""
        tables.append(Row(family, meaning, "", note, table, len(own)))
    return [*left.values(), *tables]


def _row(
    subject: Subject, name: str, value: InForce, note: str, factor: Multiply | None = None
) -> Row:
    text, own = _shown(subject, name, value), subject.definition.parameters[name]
    if factor and not isinstance(value, Product):
        text += f" (multiplied by {_show(factor.factor)})"
    scale = 100 if shown_in_percent(own.unit) else 1
    number = scale * value if isinstance(value, float | int) and not factor else None
    return Row(name, _meaning(name, own), text, note, number=number)


def _meaning(name: str, parameter: Parameter) -> str:
    unit = "percent" if shown_in_percent(parameter.unit) else parameter.unit
    words = parameter.meaning if has_meaning(parameter) else in_plain_words(name)
    return words + f" ({unit})" * (unit not in ("", "1"))


def _same(one: InForce, other: InForce) -> bool:
    if isinstance(one, np.ndarray | Product) or isinstance(other, np.ndarray | Product):
        return one is other
    return one == other


def _shown(subject: Subject, name: str, value: InForce) -> str:
    """Of draws, only those that the result still holds count."""
    if isinstance(value, Product):
        return f"{_shown(subject, name, value.value)}, multiplied by {_show(value.factor)}"
    if isinstance(value, np.ndarray) and (draws := subject.settings.draws) is not None:
        value = value[np.isin(draws, subject.result["draw"])]
    return _show(value, subject.definition.parameters[name].unit)


def _show(value: Value, unit: str = "") -> str:
    if isinstance(value, np.ndarray):
        if not value.size:
            return "varied"
        low, high = (show_parameter(x, unit, 4) for x in (value.min(), value.max()))
        return low if low == high else f"varied from {low} to {high}"
    if not isinstance(value, Schedule):
        return show_parameter(value, unit, 6 if abs(value) < 1e4 else 4)
    knots = zip(value.times, value.values, strict=True)
    points = [f"{show_parameter(v, unit, 4)} {at(t, ending=False)}" for t, v in knots]
    if len(points) > _MOST_POINTS:
        points[2:-2] = [f"{len(points) - 4:,} more values"]
    return f"{', '.join(points)}; {'in steps' if value.between == 'step' else 'changing steadily'}"


def show_parameter(value: float, unit: str, digits: int) -> str:
    if shown_in_percent(unit):
        return f"{show_figure(100 * value, digits)}%"
    return f"{value:g}" if unit in ("year", "calendar year") else show_figure(value, digits)
