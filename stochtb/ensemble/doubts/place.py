"""A model that was fitted to one country, and still has another's population."""

from stochtb.ensemble.fitted import Fits, records_of
from stochtb.ensemble.settings import Settings
from stochtb.model.definition import Definition
from stochtb.warning import warn


def check_place(definition: Definition, settings: Settings) -> None:
    own_size = settings.population is None and settings.initial is None
    if own_size and (place := foreign_place(definition, settings.fits)):
        warn(
            f"The model was fitted to {place}, but it keeps the population and all the unfitted "
            f"values of {country_of(definition)}. Read its rates and percentages, not its "
            f"counts, or set `population` to that of {place}."
        )


def foreign_place(definition: Definition, fits: Fits) -> str:
    """The place that a model was fitted to, if its population is still another country's."""
    own = country_of(definition)
    for record in records_of(fits) if own else ():
        place = str(record.get("place", ""))
        if place and place.title() != own and "population" not in record["table"]["output"]:
            return place
    return ""


def country_of(definition: Definition) -> str:
    return definition.options.get("country", "").replace("_", " ").title()
