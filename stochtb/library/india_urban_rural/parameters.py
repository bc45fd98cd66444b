"""The parameters, and the scenarios."""

from math import inf

from stochtb.library.common import (
    CONTACT_RATE,
    PROPORTION,
    RATE,
    RATIO,
    Kind,
    Row,
    Source,
    assumed,
    declare,
    lever,
    published,
)
from stochtb.model.model import Model
from stochtb.model.schedule import Schedule

YEAR = Kind("year", (0, inf))
LOG_ODDS = Kind("log-odds", (-20, 20))
PEOPLE = Kind("people", (0, inf))

PUBLISHED = published("the authors' supplement; range assumed")
CALIBRATED = published("the authors' supplement, which fitted it; range assumed")
PARENT = published("Mandal et al. (2017) count from this year")
SETTING = lever("set by each scenario; range from the assumed urban and rural shifts")

RURAL_SHIFT, URBAN_SHIFT = 0.22, -0.40


def _around(value: float, kind: Kind) -> tuple[float, float]:
    """Within 25% of the value or, for a proportion above a half, of its complement."""
    margin = (min(value, 1 - value) if kind is PROPORTION else value) / 4
    return round(value - margin, 6), round(value + margin, 6)


def _published(value: float, kind: Kind, meaning: str, source: Source = PUBLISHED) -> Row:
    return Row(value, kind, _around(value, kind), source, meaning)


# fmt: off
SINGLE = {
    "transmission_rate_ds": _published(13.4, CONTACT_RATE,
        "Infections caused by one drug-sensitive case among uninfected people", CALIBRATED),
    "transmission_rate_mdr": _published(2.8, CONTACT_RATE,
        "Infections caused by one MDR case among uninfected people", CALIBRATED),
    "reinfection_susceptibility": _published(0.5, RATIO,
        "Risk of infection after an earlier one, relative to none"),
    "fast_progression_fraction": _published(0.15, PROPORTION,
        "Share of infections that lead straight to disease"),
    "reactivation_rate": _published(0.001, RATE,
        "Progression of latent infection to disease"),
    "recurrence_rate": _published(0.003, RATE,
        "Return of disease after recovery, without reinfection"),
    "self_cure_rate": _published(0.166, RATE,
        "Recovery that owes nothing to treatment"),
    "relapse_fraction": _published(0.1, PROPORTION,
        "Share of apparent treatment successes that relapse"),
    "first_line_completion_rate": _published(2.0, RATE,
        "Completion of first-line treatment"),
    "second_line_completion_rate": _published(0.5, RATE,
        "Completion of second-line treatment"),
    "mdr_acquisition_rate_new": _published(0.02, RATE,
        "Acquisition of MDR on public treatment: new and recurrent patients"),
    "mdr_acquisition_rate_retreatment": _published(0.02, RATE,
        "Acquisition of MDR on public treatment: after relapse, default or failure"),
    "private_acquisition_multiplier": _published(5, RATIO,
        "Acquisition of MDR on private treatment, relative to public"),
    "success_mdr_private": Row(0, PROPORTION, (0, 0.1), PUBLISHED,
        "Success among those who complete private treatment: MDR-TB"),
    "default_rate_private": _published(0.45, RATE,
        "Default from private treatment"),
    "death_rate_private": _published(0.27, RATE,
        "Death on private treatment"),
    "success_second_line": _published(0.48, PROPORTION,
        "Success among those who complete second-line treatment"),
    "default_rate_second_line": _published(0.18, RATE,
        "Default from second-line treatment"),
    "death_rate_second_line": _published(0.22, RATE,
        "Death on second-line treatment"),
    "death_rate_untreated": Row(0.086, RATE, (0.075, 0.11),
        published("the authors' supplement, with its range"),
        "Death before treatment, after relapse, or after default from second-line treatment"),
    "death_rate_after_default": _published(0.28, RATE,
        "Death after default from first-line treatment"),
    "death_rate_after_failure": _published(0.28, RATE,
        "Death after treatment has failed"),
    "public_share_max": _published(0.30, PROPORTION,
        "Share of care seeking that goes to the public sector, once scaled up", CALIBRATED),
    "second_line_share_max": _published(0.05, PROPORTION,
        "Share of public MDR failures moved to second-line treatment, once scaled up"),
    "background_death_rate": Row(1 / 66, RATE, (1 / 70, 1 / 60),
        assumed("a lifespan of 66 years, and of 60 to 70 for the range"),
        "Death of people who do not have TB disease"),
    "mdr_emergence_year": Row(1970, YEAR, (1960, 1980),
        Source("assumed, with its range: MDR-TB cannot predate the drugs", "assumed"),
        "When treatment starts to select MDR"),
    "public_scale_up_start": Row(1997, YEAR, None, PARENT,
        "When the public share of care starts to rise from 0"),
    "public_scale_up_end": Row(2007, YEAR, (2006, 2008),
        Source("assumed, with its range: the programme reported full coverage in March 2006",
               "assumed"),
        "When the public share of care reaches public_share_max"),
    "second_line_scale_up_start": Row(2007, YEAR, None, PARENT,
        "When the second-line share starts to rise from 0"),
    "second_line_scale_up_end": Row(2013, YEAR, (2012, 2014),
        Source("assumed, with its range: the programme's date for country-wide MDR services",
               "assumed"),
        "When the second-line share reaches second_line_share_max"),
    "success_shift_new": Row(0, LOG_ODDS, (URBAN_SHIFT, RURAL_SHIFT), SETTING,
        "Added to the log-odds of success_ds_public: new and recurrent patients"),
    "success_shift_retreatment": Row(0, LOG_ODDS, (URBAN_SHIFT, RURAL_SHIFT), SETTING,
        "Added to the log-odds of success_ds_public: after relapse, default or failure"),
    "success_shift_year": Row(2019, YEAR, None,
        assumed("the start of the years that the paper compares"),
        "When the two shifts take effect, for patients already on treatment too"),
    "national_population": Row(
        Schedule({1997: 0.99e9, 2005: 1.15e9, 2015: 1.32e9, 2025: 1.46e9}), PEOPLE, None,
        assumed("India's population in round figures"),
        "The population to which the national_ outputs are scaled. No flow depends on it"),
}
BIRTH_RATE = Row(0.03092, RATE, (0.02, 0.035),
    Source("assumed, with its range: the population then grows by 1.5% a year", "assumed"),
    "Births per person")

# Values for the histories new, recurrent, relapse, default and failure.
BY_HISTORY = {
    "care_seeking_rate": ([2.0, 2.0, 1.8, 4.4, 22], RATE,
        "Start of treatment by a person awaiting care"),
    "success_ds_public": ([0.87, 0.87, 0.74, 0.66, 0.54], PROPORTION,
        "Success among those who complete public treatment: drug-sensitive TB"),
    "success_ds_private": ([0.51, 0.51, 0.43, 0.39, 0.32], PROPORTION,
        "Success among those who complete private treatment: drug-sensitive TB"),
    "success_mdr_public": ([0.38, 0.38, 0.40, 0.30, 0.07], PROPORTION,
        "Success among those who complete public first-line treatment: MDR-TB"),
    "default_rate_ds_public": ([0.06, 0.06, 0.11, 0.17, 0.15], RATE,
        "Default from public treatment: drug-sensitive TB"),
    "default_rate_mdr_public": ([0.24, 0.24, 0.33, 0.40, 0.43], RATE,
        "Default from public first-line treatment: MDR-TB"),
    "death_rate_ds_public": ([0.04, 0.04, 0.07, 0.08, 0.09], RATE,
        "Death on public treatment: drug-sensitive TB"),
    "death_rate_mdr_public": ([0.12, 0.12, 0.07, 0.10, 0.14], RATE,
        "Death on public first-line treatment: MDR-TB"),
}
# fmt: on


def add_parameters(model: Model, replacing: bool) -> None:
    declare(model, SINGLE if replacing else SINGLE | {"birth_rate": BIRTH_RATE})
    for name, (values, kind, meaning) in BY_HISTORY.items():
        ranges = [_around(value, kind) for value in values]
        declare(model, {name: Row(values, kind, ranges, PUBLISHED, meaning, ("history",))})


def add_scenarios(model: Model) -> None:
    for name, shift, meaning in [
        ("national", 0, "Public treatment succeeds as often as in India as a whole"),
        ("rural", RURAL_SHIFT, "Public success as assumed for the most rural districts"),
        ("urban", URBAN_SHIFT, "Public success as assumed for the most urban districts"),
    ]:
        shifts = {"success_shift_new": shift, "success_shift_retreatment": shift}
        model.scenario(
            name, shifts, meaning=meaning, label=f"{name.capitalize()} treatment success"
        )
    model.scenario(
        "no_rntcp",
        {"public_share_max": 0},
        meaning="No public programme: all care stays private",
        label="No public programme",
    )
