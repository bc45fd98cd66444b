"""What models say of themselves."""

import math
from collections.abc import Iterable

from stochtb.model.display.families import listed, matrices, show_changes
from stochtb.model.model import Model
from stochtb.model.parameters import Parameter, show_value
from stochtb.numbers import show_figure, show_range, show_step
from stochtb.report.parts import special_parts
from stochtb.report.terminal.console import print_matrix, print_table, say


def print_models(models: Iterable[Model]) -> None:
    """Each model's name, title and question."""
    print_table(["model", "about"], ([m.name, f"{m.title}\n{m.question}".strip()] for m in models))
    say("\nFor more, run `stochtb describe MODEL`.")


def print_model(model: Model) -> None:
    """All that a model says of itself."""
    say(f"{model.name}: {model.title}", "bold")
    if about := "\n\n".join(
        filter(None, [model.question, model.reference and f"Source: {model.reference}"])
    ):
        say(about)
    say(f"Runs from {model.start:g} to {model.stop:g} with dt = {show_step(model.dt)}.")
    parameters, tabled = model.parameters, matrices(model.parameters)
    sections: dict[str, list[tuple[str, str]]] = {
        "Caveats": [("-", caveat) for caveat in model.caveats],
        "Options in force": list(model.options.items()),
        "Strata": [(name, ", ".join(stratum.levels)) for name, stratum in model.strata.items()],
        "Compartments": [(name, people.meaning) for name, people in model.compartments.items()],
        "Flows": [(name, flow.meaning) for name, flow in model.flows.items()],
        "Pulses, noise and observations": special_parts(model._definition()),
        "Parameters": [
            (name, _parameter(p, show_value(p.value)))
            for name, p in listed(parameters, tabled).items()
        ],
        "Scenarios": [
            (name, "\n".join([s.meaning, *show_changes(parameters, s.values)]))
            for name, s in model.scenarios.items()
        ],
        "Outputs (* headline)": [
            (name + " *" * (name in model.headline), o.meaning + f" ({o.unit})" * (o.unit != "1"))
            for name, o in model.outputs.items()
        ],
    }
    for title, rows in sections.items():
        if rows:
            say(f"\n{title}", "bold")
            print_table([], [(name, str(text).strip()) for name, text in rows])
    for name, matrix in tabled.items():
        say(f"\nMatrix {name}", "bold")
        say(_parameter(matrix.about, f"{len(matrix.rows)} × {len(matrix.columns)}"))
        values = (parameters[member].value for member in matrix.members)
        texts = [show_figure(x, 3) if isinstance(x, float) else show_value(x) for x in values]
        print_matrix(*matrix.table(texts))


def _parameter(parameter: Parameter, value: str) -> str:
    facts = [f"{value} {parameter.unit}".strip()]
    if parameter.range:
        facts.append(f"plausible {show_range(parameter.range)}")
    if any(map(math.isfinite, parameter.bounds)):
        facts.append(f"valid {show_range(parameter.bounds)}")
    source = f"Source: {parameter.source}" if parameter.source else ""
    return "\n".join(filter(None, ["; ".join(facts), parameter.meaning, source]))
