"""The study of a fitted country."""

from textwrap import wrap

from stochtb.model.model import Model
from stochtb.model.schedule import Schedule
from stochtb.study.starter.toml import (
    HOW_TO_EDIT,
    LABELS,
    about_of,
    as_value,
    explained,
    joined,
    prose,
    quoted,
)

_ON_ITS_OWN = "## This does not follow edits to the tables above. Repeat any change or timing here."


def country_study(
    model: Model, name: str, record: list[str], district: bool, milestones: bool
) -> str:
    """Its files are called `name`, with their endings."""
    runs = [('mode = "ode"', 'For a district, use "stochastic" with the next two.')]
    runs += [("# population = 500_000", "People at the start."), ("# replicates = 10", "")]
    if district:
        runs = [("replicates = 10", "Stochastic runs of each scenario and draw.")]
    settings = [
        f"## Run it with: stochtb run {name}.toml && stochtb report {name}.nc",
        HOW_TO_EDIT,
        f"model = {quoted(f'{name}.model.json')}",
        f"title = {quoted(model.title)}",
        f"question = {quoted(model.question)}",
        *explained(
            ("fit_draws = 200", "Draws of the fit, the effects and the costs."),
            ("seed = 1", "The same seed gives the same numbers."),
            *runs,
            (f"# stop = {as_value(model.stop + 1)}", f"The end of the year {model.stop:.0f}."),
        ),
        *wrap(f"record = [{', '.join(map(quoted, record))}]", 100, subsequent_indent="    "),
    ]
    scenarios = ["## Scenarios. Each table is run, and the first is the baseline for comparisons."]
    scenarios += [
        "## A coverage can change over time. With its scale_up at 0, this is used as it stands:",
        f"## {as_value(Schedule({model.start: 0.5, model.start + 3: 0}, between='step'))}",
    ]
    for key, scenario in model.scenarios.items():
        scenarios += ["", *prose(scenario.meaning), f"[scenarios.{key}]"]
        scenarios += [f"{lever} = {as_value(x)}" for lever, x in scenario.values.items()]
        timing = [x for x in (f"{key}_start", f"{key}_scale_up") if x in model.parameters]
        scenarios += [f"# {x} = {as_value(model.parameters[x].value)}" for x in timing]
        scenarios += [_ON_ITS_OWN] * (len(scenario.values) > 1)
    scenarios += ["", LABELS, "[labels]", '# screening = "Screening at half coverage"']
    analyses = [
        "## Analyses, printed and saved as CSV\n[averted]\n",
        "[cost_effectiveness]",
        *explained(("discount = 0.03", "A year, for costs and DALYs.")),
        *["\n[milestones]"] * milestones,
        "\n## Whether a district of each size would see an effect, for the report too",
        '# [visibility]\n# scenario = "combined"\n# populations = [100_000, 1_000_000]',
        "# replicates = 5",
    ]
    # A fitted or held value that is changed here no longer meets the targets.
    shown = {x: p for x, p in model.parameters.items() if p.range and not p.fixed_under}
    shown = {x: p for x, p in shown.items() if p.role == "input"}
    parameters = [
        "## Effects, unit costs and DALY weights. One that is set here is no longer drawn.",
        "## Levers go in the scenarios above. Here they would change the status quo too.",
        "[parameters]",
    ]
    for key, own_value in shown.items():
        parameters += ["", *prose(f"{about_of(own_value)}; {own_value.source}")]
        parameters += [f"# {key} = {as_value(own_value.value)}"]
    return joined([settings, scenarios, analyses, parameters])
