"""A model in a notebook."""

from collections.abc import Mapping, Sequence

from stochtb.model.definition import Scenario
from stochtb.model.display.families import listed, matrices, show_changes
from stochtb.model.display.notebook import bullets, element, section, table
from stochtb.model.parameters import Parameter, show_value
from stochtb.numbers import show_range


def overview(
    title: str,
    lines: Sequence[str],
    caveats: Sequence[str],
    parameters: Mapping[str, Parameter],
    scenarios: Mapping[str, Scenario],
    others: Mapping[str, tuple[str, list]],
) -> str:
    """`others` are further tables, each as its headings with spaces between, and its rows."""
    tabled = matrices(parameters)
    values = [
        (name, show_value(p.value), p.unit, show_range(p.range), p.meaning, p.source)
        for name, p in listed(parameters, tabled).items()
    ]
    sets = [
        (name, s.meaning, "; ".join(show_changes(parameters, s.values)))
        for name, s in scenarios.items()
    ]
    tables: dict[str, tuple[str, list]] = {
        "Scenarios": ("name meaning sets", sets),
        "Parameters": ("name value unit range meaning source", values),
        **others,
    }
    parts = [element("strong", title), *(element("p", line) for line in lines if line)]
    parts.append(section("Caveats", bullets(caveats), shown=True))
    parts += [section(name, table(x.split(), rows)) for name, (x, rows) in tables.items()]
    for name, matrix in tabled.items():
        texts = [show_value(parameters[member].value) for member in matrix.members]
        parts.append(section(f"Matrix {name}", table(*matrix.table(texts))))
    return f"<div>{''.join(parts)}</div>"
