"""A model, as a notebook shows it."""

from __future__ import annotations

from typing import TYPE_CHECKING

from stochtb.model.markup import bullets, element, section, table
from stochtb.model.schedule import Schedule

if TYPE_CHECKING:
    from stochtb.model.model import Model


def model_html(model: Model) -> str:
    options = ", ".join(f"{name}={value}" for name, value in model.options.items())
    lines = [model.question, repr(model).strip("<>"), options, model.reference]
    parameters = [
        (name, _value(p.value), p.unit, _span(p.range), p.meaning, p.source)
        for name, p in model.parameters.items()
    ]
    scenarios = [
        (name, s.meaning, "; ".join(f"{key} = {_value(x)}" for key, x in s.values.items()))
        for name, s in model.scenarios.items()
    ]
    tables: dict[str, tuple[str, list]] = {
        "Scenarios": ("name meaning sets", scenarios),
        "Parameters": ("name value unit range meaning source", parameters),
        "Outputs": (
            "name unit meaning",
            [(n, x.unit, x.meaning) for n, x in model.outputs.items()],
        ),
        "Compartments": ("name meaning", [(n, x.meaning) for n, x in model.compartments.items()]),
        "Flows": ("name meaning", [(n, x.meaning) for n, x in model.flows.items()]),
        "Strata": ("name levels", [(n, ", ".join(x.levels)) for n, x in model.strata.items()]),
    }
    parts = [
        element("strong", model.title),
        *(element("p", line) for line in lines if line),
        section("Caveats", bullets(model.caveats), shown=True),
        *(section(title, table(heads.split(), rows)) for title, (heads, rows) in tables.items()),
    ]
    return f"<div>{''.join(parts)}</div>"


def _value(value: float | Schedule) -> str:
    return repr(value) if isinstance(value, Schedule) else f"{value:.7g}"


def _span(ends: tuple[float, float] | None) -> str:
    return "{:g} to {:g}".format(*ends) if ends else ""
