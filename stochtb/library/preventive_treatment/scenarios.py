"""The regimens, the levers of their roll-out, and the scenarios."""

from math import inf

from stochtb.library.common import PROPORTION, Kind, Row, declare, lever
from stochtb.library.preventive_treatment.parameters import CODE, YEAR
from stochtb.model.model import Model

# fmt: off
# The values for 6H (six months of isoniazid), the minimal regimen and the optimal one.
ATTRIBUTES = {
    "duration_months": ((6, 3, 1), (1, 3), Kind("months", (0.01, inf)),
        "Length of a course"),
    "completion": ((0.7, 0.8, 0.9), (0.8, 0.9), Kind("proportion", (0.01, 1)),
        "Ease of adherence, as the share who complete a course"),
    "forgiveness": ((0.25, 0.5, 0.8), (0.5, 0.8), PROPORTION,
        "Share of those who stop late in a course who are still protected"),
    "resistance_barrier": ((1, 0.95, 1), (0.95, 1), PROPORTION,
        "Share of those who stop whose infection does not gain resistance"),
    "cure_potency": ((0, 0.5812, 0.9823), (0, 0.99), PROPORTION,
        "Strength with which a course clears drug-susceptible infection"),
    "suppression": ((0.7, 0.3284, 0.9894), (0, 1), PROPORTION,
        "Fall in progression during a course and its protection"),
    "protection_months": ((60, 40.34, 109.07), (0, 120), Kind("months", (0, inf)),
        "Mean length of protection after a course"),
}
# fmt: on
REGIMENS = {
    regimen: {name: row[0][i] for name, row in ATTRIBUTES.items()}
    for i, regimen in enumerate(["6h", "minimal", "optimal"])
}
TITLES = {"6h": "6H", "minimal": "The minimal regimen", "optimal": "The optimal regimen"}
LABELS = {"6h": "6H", "minimal": "Minimal regimen", "optimal": "Optimal regimen"}

LEVERS = {
    "new_regimen_share": "Share of TPT that the roll-out changes to the new regimen",
    "hiv_gap_closed": "Share of the gap in TPT coverage at the start of ART that it closes",
    "contact_coverage": "Share of the target for household contacts that it reaches",
}


def add_regimens(model: Model) -> None:
    """The new regimen is the minimal one until it is given other attributes."""
    minimal = lever("the authors' minimal regimen, and the range that they sample")
    new, in_use = {}, {}
    for name, (_, sampled, kind, meaning) in ATTRIBUTES.items():
        value, usual = REGIMENS["minimal"][name], REGIMENS["6h"][name]
        new[name] = Row(value, kind, sampled, minimal, f"{meaning} (new regimen)")
        in_use[f"baseline_{name}"] = Row(usual, kind, None, CODE, f"{meaning} (regimen in use, 6H)")
    declare(model, new | in_use)


def add_scenarios(model: Model) -> None:
    rows = {name: Row(0, PROPORTION, (0, 1), lever(), meaning) for name, meaning in LEVERS.items()}
    source, years = lever("as in the authors' code"), Kind("years", (0, inf))
    rows["rollout_start"] = Row(2020, YEAR, None, source, "Start of the roll-out")
    rows["rollout_years"] = Row(2, years, None, source, "Length of the roll-out")
    declare(model, rows)

    hiv = {"new_regimen_share": 1, "hiv_gap_closed": 1, "contact_coverage": 0}
    both = hiv | {"contact_coverage": 1}
    meaning = "6H at baseline coverage for people starting ART, and none for contacts"
    model.scenario("status_quo", dict.fromkeys(LEVERS, 0), meaning=meaning, label="Status quo")
    for name, attributes in REGIMENS.items():
        meaning = f"{TITLES[name]} for everyone starting ART"
        label = f"{LABELS[name]} with ART"
        model.scenario(f"{name}_hiv", hiv | attributes, meaning=meaning, label=label)
        meaning, label = f"{meaning}, and for household contacts", f"{label} and for contacts"
        model.scenario(f"{name}_hiv_contacts", both | attributes, meaning=meaning, label=label)
    meaning = "The regimen given in `parameters`, for everyone starting ART and for contacts"
    model.scenario("candidate_hiv_contacts", both, meaning=meaning, label="Candidate regimen")
