"""The seven interventions: their levers, their effects and the scenarios that set them."""

from math import inf
from typing import NamedTuple

from stochtb.library.common import PROPORTION, RATIO, Kind, Row, assumed, lever, published
from stochtb.model.expressions.expression import Expression
from stochtb.model.expressions.functions import maximum, where
from stochtb.model.model import Model

YEARS = Kind("years", (0, inf))
_YEAR = Kind("calendar year", (0, inf))
_PEOPLE = Kind("people for each patient", (0, inf))
_GAIN = Kind("ratio", (1, inf))
_COVERAGE, _SCALE_UP = 0.8, 5  # as in PACE
_INSTANT = 1e-9  # years


class Intervention(NamedTuple):
    label: str
    meaning: str
    coverage: str


# Coverage is on top of what the country does today, which the fit has taken in.
INTERVENTIONS = {
    "screening": Intervention(
        "X-ray screening",
        "Yearly X-ray screening of adults, confirmed by Xpert",
        "Share of adults screened a year",
    ),
    "molecular_testing": Intervention(
        "Molecular testing",
        "Molecular tests in place of the remaining microscopy",
        "Share of those without a molecular test today who get one",
    ),
    "short_rr_regimen": Intervention(
        "Short RR-TB regimen",
        "Six months of BPaLM for resistant TB",
        "Share of today's longer second-line treatments that are replaced",
    ),
    "contact_treatment": Intervention(
        "Treating contacts",
        "Assessment and preventive treatment of household contacts",
        "Share of patients' households that are newly reached",
    ),
    "nutrition": Intervention(
        "Food support",
        "Food for patients and their households",
        "Share of patients' households that are fed",
    ),
    "private_engagement": Intervention(
        "Private providers",
        "Bringing private providers into the programme",
        "Share of the providers who do not notify today that are engaged",
    ),
    "vaccine": Intervention(
        "Vaccine",
        "A vaccine like M72 (not yet licensed) for adults",
        "Share of adults who are kept vaccinated",
    ),
}

_PACE = published("PACE's inputs; range assumed")

# fmt: off
EFFECTS = {
    "screening_finds_symptomatic": Row(0.773, PROPORTION, (0.65, 0.88), _PACE,
        "Share of TB with symptoms that is positive on X-ray and then Xpert"),
    "screening_finds_subclinical": Row(0.525, PROPORTION, (0.4, 0.65), _PACE,
        "The same for subclinical TB"),
    "screening_false_recovered": Row(0.02, PROPORTION, (0.01, 0.04), _PACE,
        "The same for people who have lately recovered"),
    "screening_false_others": Row(0.00051, PROPORTION, (0.00025, 0.001), _PACE,
        "The same for others without TB"),
    "xray_positive_ill": Row(0.72, PROPORTION, (0.65, 0.85),
        assumed("PACE has 0.677 for subclinical TB and 0.85 with symptoms"),
        "Share of people with TB whose X-ray calls for an Xpert test"),
    "xray_positive_recovered": Row(0.503, PROPORTION, (0.35, 0.65), _PACE,
        "The same for people who have lately recovered"),
    "xray_positive_others": Row(0.085, PROPORTION, (0.05, 0.14), _PACE,
        "The same for others without TB"),
    "screening_linkage": Row(0.9, PROPORTION, (0.75, 0.97), assumed("some are lost after a test"),
        "Share of those positive at screening who start treatment"),
    "molecular_detection_ratio": Row(1.078, _GAIN, (1.01, 1.15),
        published("PACE's inputs for India, 81.9% against 76.0%; range assumed"),
        "Detection with a molecular test, relative to standard diagnosis"),
    "molecular_finds_resistance": Row(0.9, PROPORTION, (0.8, 0.96),
        assumed("the test's sensitivity, less losses before treatment"),
        "Share of resistant TB that a new molecular test leads to second-line treatment"),
    "short_regimen_success": Row(0.89, PROPORTION, (0.79, 0.95),
        published("TB-PRACTECAL, in WHO's guideline; range assumed"),
        "Share cured by six months of BPaLM"),
    "contacts_per_patient": Row(2.5, _PEOPLE, (1.5, 4),
        assumed("RATIONS had over 3, but for confirmed pulmonary TB alone"),
        "Household contacts who can be reached"),
    "contacts_with_tb": Row(0.034, PROPORTION, (0.02, 0.055), _PACE,
        "Share of contacts who are found to have TB"),
    "contacts_recently_infected": Row(0.25, PROPORTION, (0.15, 0.35),
        assumed("35% test positive in PACE's inputs, some of them from long ago"),
        "Share of contacts with a recent infection"),
    "preventive_efficacy": Row(0.49, PROPORTION, (0.4, 0.56),
        published("a hazard ratio of 0.51 (0.44 to 0.60), Martinez 2024, second-hand"),
        "Share of TB that preventive treatment averts in contacts, unless it is resistant"),
    "nutrition_efficacy": Row(0.39, PROPORTION, (0.15, 0.57),
        published("a rate ratio of 0.61 (0.43 to 0.85) in RATIONS, Bhargava 2023"),
        "Share of TB that food averts in contacts"),
    "nutrition_death_ratio": Row(0.67, RATIO._replace(bounds=(0, 1)), (0.45, 1), _PACE,
        "Death from TB in treatment with food, relative to none"),
    "engaged_detection_ratio": Row(1.2, _GAIN, (1, 1.45),
        assumed("no trial; models of Mumbai and Patna credit shorter delays"),
        "Detection by an engaged provider, relative to one who is not"),
    "vaccine_efficacy": Row(0.497, PROPORTION, (0.01, 0.74),
        published("M72/AS01E, Tait 2019; range from its 13 and 26 cases"),
        "Share of progression that the vaccine prevents"),
    "vaccine_take_uninfected": Row(0.5, PROPORTION, (0, 1),
        assumed("unknown, since the trial took only infected adults"),
        "Share of uninfected adults whom the vaccine protects, should they be infected later"),
    "vaccine_duration": Row(10, Kind("years", (0.25, inf)), (5, 20),
        assumed("as in tbvax and PACE; the trial lasted 3 years"),
        "Mean length of the vaccine's protection"),
}
# fmt: on


def lever_rows(now: int) -> dict[str, Row]:
    rows: dict[str, Row] = {}
    shared = lever("the same in each of the model's scenarios")
    for name, about in INTERVENTIONS.items():
        rows |= {
            f"{name}_coverage": Row(0, PROPORTION, (0, 1), lever(), about.coverage),
            f"{name}_start": Row(now, _YEAR, None, shared, "When that coverage begins to rise"),
            f"{name}_scale_up": Row(_SCALE_UP, YEARS, (0, 10), shared, "Time taken to reach it"),
        }
    return rows


def add_scenarios(model: Model) -> None:
    model.scenario("status_quo", meaning="Care stays as it is today", label="Status quo")
    levers = {f"{name}_coverage": _COVERAGE for name in INTERVENTIONS}
    scale = f", by default at {_COVERAGE:.0%} coverage"
    for (name, about), key in zip(INTERVENTIONS.items(), levers, strict=True):
        model.scenario(name, {key: levers[key]}, meaning=about.meaning + scale, label=about.label)
    meaning = f"All seven interventions together{scale}"
    model.scenario("combined", levers, meaning=meaning, label="All seven together")


def reach(model: Model, name: str) -> Expression:
    """An intervention's coverage at each time: 0 until its start, and then a straight rise."""
    start, years = model.p[f"{name}_start"], model.p[f"{name}_scale_up"]
    rising = maximum(model.time - start, 0) / maximum(years, _INSTANT)
    return model.p[f"{name}_coverage"] * where(model.time >= start + years, 1, rising)
