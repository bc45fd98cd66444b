"""The built-in models.

Each is a sub-package whose `build` function returns the model. The options are `build`'s keywords,
each annotated with the `Literal` of its values.
"""

from collections.abc import Mapping
from importlib import import_module
from pkgutil import iter_modules
from typing import get_args, get_type_hints

from stochtb.model.checks import choice
from stochtb.model.model import Model


def list_models() -> list[str]:
    """List the built-in models.

    Returns
    -------
    list of str
        Their names in alphabetical order, as `load_model` takes them.

    Examples
    --------
    >>> import stochtb
    >>> stochtb.list_models()
    ['country', 'india_inh_rif', 'india_urban_rural', 'india_xpert', 'preventive_treatment']
    """
    return sorted(module.name for module in iter_modules(__path__) if module.ispkg)


def default_options(name: str) -> dict[str, str]:
    """Those of the built-in model of this name, if there is one."""
    if name not in list_models():
        return {}
    return dict(import_module(f"{__name__}.{name}").build.__kwdefaults__ or {})


def built_in(name: str, options: Mapping[str, str]) -> Model:
    """A new copy of one of `list_models`."""
    build = import_module(f"{__name__}.{name}").build
    choices = {key: get_args(hint) for key, hint in get_type_hints(build).items()}
    del choices["return"]
    for option, value in options.items():
        choice("option", option, choices, f"of {name!r}")
        choice(option, value, choices[option], f"of {name!r}")
    return build(**options)
