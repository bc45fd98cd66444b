"""The generated part of each model's page."""

from pathlib import Path

import stochtb
from docs.generator.markdown import table
from stochtb.model.flows import OUTSIDE
from stochtb.model.parameters import show_value

PAGES = Path(__file__).parents[1] / "models"
MARK = "<!-- Generated from the model by docs/generate.py. Edits below are overwritten. -->"


def diagram(model: stochtb.Model) -> str:
    """A Mermaid chart of the compartments, with their strata folded away."""
    definition = model._definition()
    edges: dict[tuple[str, str], dict[str, None]] = {}
    for arrow in definition.arrows:
        source, target = (
            outside if end == OUTSIDE else f"c_{definition.cells[end].compartment}"
            for end, outside in [(arrow.source, "arrive([in])"), (arrow.target, "leave([out])")]
        )
        edges.setdefault((source, target), {})[arrow.flow] = None
    lines = ["```mermaid", "flowchart TD"]
    for name in model.compartments:
        strata = ", ".join(definition.variables[name].axes)
        lines.append(f'  c_{name}["<b>{name}</b>{"<br>by " * bool(strata)}{strata}"]')
    for (source, target), names in edges.items():
        # Deaths lead from everywhere to one place. Dotted, they leave the course of disease clear.
        line = "-.->" if all("death" in name for name in names) else "-->"
        lines.append(f'  {source} {line}|"{"<br>".join(names)}"| {target}')
    return "\n".join([*lines, "```"])


def generated(model: stochtb.Model) -> str:
    options = ", ".join(f'`{name}="{value}"`' for name, value in model.options.items())
    sections = {
        "Flows": diagram(model),
        "Compartments": table(
            ["Name", "Meaning"], ([f"`{n}`", x.meaning] for n, x in model.compartments.items())
        ),
        "Scenarios": table(
            ["Name", "Meaning", "Sets"],
            (
                [
                    f"`{name}`",
                    scenario.meaning,
                    "; ".join(f"`{k}` = {show_value(v)}" for k, v in scenario.values.items()),
                ]
                for name, scenario in model.scenarios.items()
            ),
        ),
        "Outputs": table(
            ["Name", "Meaning", "Unit"],
            ([f"`{name}`", x.meaning, x.unit] for name, x in model.outputs.items()),
        ),
        "Parameters": (f"With the default options, {options}.\n\n" if options else "")
        + table(
            ["Name", "Meaning", "Value", "Range", "Unit", "Source"],
            (
                [
                    f"`{name}`",
                    x.meaning,
                    show_value(x.value),
                    "{:.4g} to {:.4g}".format(*x.range) if x.range else "",
                    x.unit,
                    x.source,
                ]
                for name, x in model.parameters.items()
            ),
        ),
    }
    return "".join(f"\n## {title}\n\n{body}\n" for title, body in sections.items())


def page(name: str) -> str:
    written, _ = (PAGES / f"{name}.md").read_text(encoding="utf-8").split(MARK)
    return f"{written}{MARK}\n{generated(stochtb.load_model(name))}"
