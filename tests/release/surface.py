"""The public surface of the installed stochtb, as plain data."""

import inspect
from dataclasses import fields, is_dataclass

import click

import stochtb
from stochtb.cli import main


def arguments(function):
    """Each as [name, kind, default], where the default is a repr, or None if there is none."""
    return [
        [x.name, x.kind.name, None if x.default is x.empty else repr(x.default)]
        for x in inspect.signature(function).parameters.values()
    ]


def members(thing):
    """Its public attributes and its operators, with the arguments of those that are methods."""
    own = {x for kind in type(thing).__mro__ if "stochtb" in kind.__module__ for x in vars(kind)}
    names = {name for name in dir(thing) if not name.startswith("_")}
    names |= {x.name for x in fields(thing) if x.name[0] != "_"} if is_dataclass(thing) else set()
    found = {name: getattr(thing, name) for name in sorted(names)}
    operators = (x for x in sorted(own) if x.startswith("__") and x not in vars(object))
    return {name: arguments(x) if inspect.ismethod(x) else None for name, x in found.items()} | {
        name: None for name in operators if inspect.ismethod(getattr(thing, name, None))
    }


def flags(command):
    """For each spelling: whether it takes a value, whether it repeats, and if it is required."""
    found, position = {}, 0
    for x in command.params:
        spellings = [*x.opts, *x.secondary_opts]
        if isinstance(x, click.Argument):
            spellings, position = [f"argument {position}"], position + 1
        for spelling in spellings:
            found[spelling] = [not getattr(x, "is_flag", False), x.multiple, x.required]
    return found


def surface(folder):
    """`folder` holds a fit of each kind."""
    model = stochtb.load_model("india_inh_rif")
    things = {
        "model": model,
        "schedule": stochtb.Schedule({0: 1}),
        "expression": model.p.self_cure_rate,
        "stratum": model.strata["strain"],
        "compartment": model.compartments["active"],
        "flow": model.flows["cure"],
        "parameter": model.parameters["self_cure_rate"],
        "output": model.outputs["incidence"],
        "scenario": model.scenarios["standard"],
        "fit": stochtb.load_fit(folder / "least_squares_fit.nc"),
        "posterior": stochtb.load_fit(folder / "bayesian_fit.nc"),
    }
    public = {name: getattr(stochtb, name) for name in stochtb.__all__}
    public |= {f"plot.{name}": getattr(stochtb.plot, name) for name in stochtb.plot.__all__}
    errors = {n: x for n, x in public.items() if isinstance(x, type) and issubclass(x, Exception)}
    models = {name: stochtb.load_model(name) for name in stochtb.list_models()}
    parts = ("options", "strata", "compartments", "flows", "parameters", "scenarios", "outputs")
    return {
        "names": {
            name: arguments(x) if callable(x) and name not in errors else None
            for name, x in public.items()
        },
        "errors": {name: [base.__name__ for base in x.__mro__] for name, x in errors.items()},
        "members": {name: members(thing) for name, thing in things.items()},
        "commands": {"": flags(main)} | {name: flags(x) for name, x in main.commands.items()},
        "models": {
            f"{name}.{part}": list(getattr(x, part)) for name, x in models.items() for part in parts
        },
    }
