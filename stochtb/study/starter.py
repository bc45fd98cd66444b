"""A commented study file to start from, written from what the model says of itself."""

import json
from collections.abc import Iterator
from textwrap import wrap

from stochtb.model.model import Model
from stochtb.model.parameters import Parameter
from stochtb.model.schedule import Schedule
from stochtb.numbers import show_range, show_step


def starter_study(model: Model, name: str) -> str:
    """The text of the file `name`. It runs as it stands, and so does any setting uncommented."""
    parts = [_settings(model, name), _options(model), _scenarios(model), _analyses(model)]
    return "\n\n".join(filter(None, map("\n".join, [*parts, _parameters(model)]))) + "\n"


def _prose(text: str) -> list[str]:
    return wrap(text, 100, initial_indent="## ", subsequent_indent="## ", break_on_hyphens=False)


def _value(value: float | Schedule) -> str:
    if not isinstance(value, Schedule):
        return repr(value).removesuffix(".0")
    times, values = (", ".join(map(_value, x)) for x in (value.times, value.values))
    return f'{{ times = [{times}], values = [{values}], between = "{value.between}" }}'


def _settings(model: Model, name: str) -> Iterator[str]:
    yield from _prose(f"{model.title}. {model.question}")
    yield f"##\n## Run it with: stochtb run {name}"
    yield "## A line that starts with one # is a setting. Delete the # to use it.\n"
    yield f'model = "{model.name}"'
    for setting, meaning in [
        ("population = 100_000", "People at the start. Chance matters more among fewer."),
        ("replicates = 200", "Stochastic runs of each scenario."),
        ("seed = 1", "The same seed gives the same numbers."),
        ('# mode = "stochastic"', 'Or "deterministic" or "ode", which leave chance out.'),
        (f"# start = {_value(model.start)}", "The first time reported, in years."),
        (f"# stop = {_value(model.stop)}", "The last."),
        (f'# dt = "{show_step(model.dt)}"', "The step. It must divide save_every."),
        ("# save_every = 1", "Years between the times reported."),
    ]:
        yield f"{setting:24}# {meaning}"


def _options(model: Model) -> Iterator[str]:
    if model.options:
        yield "## The variant of the model. The defaults below are this variant's.\n[options]"
        yield from (f'{name} = "{value}"' for name, value in model.options.items())


def _scenarios(model: Model) -> Iterator[str]:
    yield "## Scenarios. Each table is run, and the first is the baseline for comparisons."
    yield "## An empty table runs the model's scenario of that name unchanged."
    for position, (name, scenario) in enumerate(model.scenarios.items()):
        yield ""
        yield from _prose(scenario.meaning)
        yield f"{'# ' * (position > 1)}[scenarios.{name}]"
    name, example = list(model.scenarios.items())[1]
    yield f"\n## One of your own, as a copy of {name} to edit. It can set any parameter below."
    yield "# [scenarios.my_own]"
    yield from (f"# {key} = {_value(value)}" for key, value in example.values.items())


def _analyses(model: Model) -> Iterator[str]:
    yield "## Analyses, printed and saved as CSV. `stochtb analyse --help` lists the others.\n"
    yield "## Cases and deaths averted, against the baseline\n[averted]\n"
    yield "## The chance that the effect would be seen in populations of these sizes"
    yield f"# [visibility]\n# scenario = {json.dumps(list(model.scenarios)[1])}"
    yield "# populations = [100_000, 1_000_000]"


def _parameters(model: Model) -> Iterator[str]:
    yield "## Parameters, at their defaults. A scenario's own values apply on top of these."
    first, last = _value(model.start), _value(model.stop)
    yield f"## One can change over time: {{ times = [{first}, {last}], values = [0.1, 0.5] }}"
    yield f"## `stochtb describe {model.name}` gives their bounds and sources.\n[parameters]"
    for name, parameter in model.parameters.items():
        yield ""
        yield from _prose(_about(parameter))
        yield f"# {name} = {_value(parameter.value)}"


def _about(parameter: Parameter) -> str:
    facts = [parameter.unit] if parameter.unit not in ("", "1") else []
    if parameter.range:
        facts.append(f"plausible {show_range(parameter.range)}")
    return parameter.meaning + f" ({'; '.join(facts)})" * bool(facts)
