"""A model by its name or from its file."""

import os
import re
from pathlib import Path

from stochtb.errors import FileError, InputError
from stochtb.files.text import as_path, first_bytes, is_netcdf
from stochtb.library import built_in, list_models
from stochtb.model import checks
from stochtb.model.definition import Definition
from stochtb.model.model import Model
from stochtb.model.storage.file import read_model
from stochtb.model.storage.restore import restored
from stochtb.model.storage.validity import DAMAGE
from stochtb.warning import warn

_PROGRAMS = (".py", ".pyw", ".pyc", ".ipynb")


def load_model(name: str | os.PathLike[str], /, **options: str) -> Model:
    """Load a built-in model by its name, or the model in a model file or a saved result.

    Parameters
    ----------
    name : str or path
        One of `list_models()`, or a file that `Model.save`, `save` or `stochtb run` wrote. Nothing
        in the file is executed.
    **options : str
        They choose a variant of a built-in model, as `country="kenya"` does. Each model's page
        lists its own.

    Returns
    -------
    Model
        A new copy, which you may change.

    Examples
    --------
    >>> import stochtb
    >>> stochtb.load_model("preventive_treatment", country="kenya").options["country"]
    'kenya'
    """
    if not names_a_file(name):
        return built_in(checks.choice("model", name, list_models()), options)
    if as_path(name).suffix.lower() in _PROGRAMS:
        raise FileError(
            f"'{name}' is a Python program, and stochtb never runs one. End it with "
            f"model.save({as_path(name).stem + '.model.json'!r}), run it yourself, and give the "
            "file that it writes."
        )
    definition = _of_result(name) if is_netcdf(name) else read_model(name)
    for option, value in options.items():
        if definition.options.get(option) != value:
            raise InputError(
                f"The model in '{name}' was not built with {option}={value}, and a saved model "
                "has no other variants. Leave the option out, or save the model again with it."
            )
    for text in definition.warnings:  # Whoever is sent the model has not seen them.
        warn(text)
    model = restored(definition)
    if definition.fit:
        from stochtb.fitting.results import attach_fit

        try:
            attach_fit(model, definition.fit)
        except DAMAGE as error:
            raise FileError(f"The fit in '{name}' is damaged. Copy the file again.") from error
    return model


def names_a_file(name: object) -> bool:
    """A bare word that is neither a built-in model nor a file is more likely a misspelt model."""
    if not isinstance(name, str) or name in list_models():
        return isinstance(name, os.PathLike)
    return bool(re.search(r"[./\\]", name)) or os.path.isfile(name)  # noqa: PTH113 (never raises)


def holds_a_model(path: str) -> bool:
    """Where a study could stand too. No TOML file starts with a brace."""
    if first_bytes(path).lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"{"):
        return True
    return as_path(path).suffix.lower() in (".json", *_PROGRAMS) or is_netcdf(path)


def short_name(target: str) -> str:
    """What to name files after: "mine" for "models/mine.model.json"."""
    return Path(re.sub(r"\.model(?=\.json$)", "", target)).stem


def _of_result(path: str | os.PathLike[str]) -> Definition:
    from stochtb.ensemble.storage.files import load
    from stochtb.ensemble.storage.provenance import changed_parameters, origin_of

    with load(path, lazy=True) as result:
        definition, settings = origin_of(result.attrs, f"'{path}'")
    if changed := list(changed_parameters(definition, settings)):
        warn(
            f"Only the model is taken from '{path}', with its own values. That run set "
            f"{', '.join(changed[:5])}{', ...' * bool(changed[5:])}: to keep such values, give "
            "them again, or repeat the run with stochtb.rerun."
        )
    return definition
