"""A commented study file to start from, written from what the model says of itself."""

import shlex
from collections.abc import Iterator
from itertools import islice

from stochtb.analysis.totals import main_counts
from stochtb.model.definition import Scenario
from stochtb.model.display.families import by_family, listed, matrices
from stochtb.model.model import Model
from stochtb.model.multiply import Multiply
from stochtb.model.schedule import Schedule
from stochtb.numbers import show_step
from stochtb.study.starter.toml import (
    HOW_TO_EDIT,
    LABELS,
    about_of,
    as_key,
    as_value,
    explained,
    joined,
    prose,
    quoted,
)

_MOST_FITTED = 3


def starter_study(model: Model, name: str, file: str | None) -> str:
    """The text of the file `name`. It runs as it stands, and so does any setting uncommented.

    `file` holds the model, unless that is built in.
    """
    parts = [
        _settings(model, name, file),
        [] if file else _options(model),
        _scenarios(model),
        _analyses(model),
        _calibrate(model),
        _parameters(model, file or model.name),
    ]
    return joined(parts)


def _settings(model: Model, name: str, file: str | None) -> Iterator[str]:
    yield from prose(f"{model.title}. {model.question}")
    yield f"##\n## Run it with: stochtb run {name}"
    yield HOW_TO_EDIT
    yield f"model = {quoted(file or model.name)}"
    yield f"# title = {quoted(model.title)}"
    yield '# question = "What would each scenario change, against the first?"'
    scaled = "# " * bool(file)  # A model of one's own has its place's own numbers.
    yield from explained(
        (f"{scaled}population = 100_000", "People at the start. Fewer vary more from run to run."),
        ("replicates = 200", "Stochastic runs of each scenario."),
        ("seed = 1", "The same seed gives the same numbers."),
        ('# mode = "stochastic"', 'Or "deterministic" or "ode", for averages alone.'),
        (f"# start = {as_value(model.start)}", "The first time reported, in years."),
        (f"# stop = {as_value(model.stop)}", "The last."),
        (
            f'# dt = "{show_step(model.dt)}"',
            'The step, which must divide save_every, or "auto". An ODE needs none.',
        ),
        ("# save_every = 1", "Years between the times reported."),
    )


def _options(model: Model) -> Iterator[str]:
    if model.options:
        yield "## The variant of the model. The defaults below are this variant's.\n[options]"
        yield from (f'{name} = "{value}"' for name, value in model.options.items())


def _scenarios(model: Model) -> Iterator[str]:
    yield "## Scenarios. Each table is run, and the first is the baseline for comparisons."
    yield "## An empty table runs the model's scenario of that name unchanged."
    scenarios = model.scenarios or {"baseline": Scenario({})}
    for position, (name, scenario) in enumerate(scenarios.items()):
        yield ""
        yield from prose(scenario.meaning)
        yield f"{'# ' * (position > 1)}[scenarios.{as_key(name)}]"
    if len(scenarios) > 1:
        name, example = list(scenarios.items())[1]
        changes = by_family(model.parameters, example.values)
        what = f", as a copy of {name} to edit"
    else:
        halvable = (x for x, p in model.parameters.items() if p.bounds[0] <= 0 and not p.family)
        changes, what = dict.fromkeys(islice(halvable, 1), Multiply(0.5)), ""
    yield ""
    yield from prose(f"One of your own{what}. It can set any parameter below.")
    yield "# [scenarios.my_own]"
    yield from (f"# {as_key(key)} = {as_value(value)}" for key, value in changes.items())
    yield f'\n{LABELS}\n[labels]\n# {as_key(next(iter(scenarios)))} = "Usual care"'


def _analyses(model: Model) -> Iterator[str]:
    yield "## Analyses, printed and saved as CSV. `stochtb analyse --help` lists the others.\n"
    if len(model.scenarios) < 2 or not main_counts(model._definition(), model.outputs):
        yield "## Means and quantiles\n[summary]"
        return
    yield "## Cases and deaths averted, against the baseline\n[averted]\n"
    yield "## The probability that the effect would be seen in populations of these sizes"
    yield f"# [visibility]\n# scenario = {quoted(list(model.scenarios)[1])}"
    yield "# populations = [100_000, 1_000_000]"


def _calibrate(model: Model) -> Iterator[str]:
    ranged = {name: p for name, p in model.parameters.items() if p.range and p.role != "lever"}
    ranged = {name: p for name, p in ranged.items() if not isinstance(p.value, Schedule)}
    names = [name for name, p in ranged.items() if p.origin == "fitted"] or list(ranged)
    yield "## To fit the model to your own place first, uncomment the next four lines, and write"
    yield "## the targets. Their columns are output, time and value, then low and high, or sd."
    yield '## [calibrate]\n## targets = "targets.csv"'
    if names:
        yield f"## fit = [{', '.join(map(quoted, names[:_MOST_FITTED]))}]"
    else:
        yield "## fit = { NAME = [LOW, HIGH] }"
    yield '## priors = "ranges"    # Each plausible range below is the 95% of a prior.'


def _parameters(model: Model, called: str) -> Iterator[str]:
    yield "## Parameters, at their defaults. A scenario's own values apply on top of these."
    first, last = as_value(model.start), as_value(model.stop)
    yield f"## One can change over time: {{ times = [{first}, {last}], values = [0.1, 0.5] }}"
    yield "## In a scenario, one can be a multiple of its value here: { multiply = 0.5 }"
    yield from prose(f"`stochtb describe {shlex.quote(called)}` gives their bounds and sources.")
    yield "[parameters]"
    tabled = matrices(model.parameters)
    abouts = {name: about_of(p) for name, p in listed(model.parameters, tabled).items()}
    for matrix in tabled.values():
        about = f"{about_of(matrix.about)}. Each entry of this matrix is set like its first."
        abouts.setdefault(matrix.members[0], about.lstrip(". "))
    for name, about in abouts.items():
        yield ""
        yield from prose(about)
        yield f"# {as_key(name)} = {as_value(model.parameters[name].value)}"
