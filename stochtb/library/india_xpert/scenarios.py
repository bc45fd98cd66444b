"""The five levers of a roll-out, and the scenarios that set them."""

from stochtb.library.common import PROPORTION, Row, declare, lever
from stochtb.model.model import Model

LEVERS = {
    "xpert_coverage_public_high_risk": "Share of public visits with Xpert: HIV or treated before",
    "xpert_coverage_public_other": "Share of public visits with Xpert: all other patients",
    "xpert_coverage_private": "Share of visits to qualified private providers with Xpert",
    "xpert_coverage_informal": "Share of visits to informal providers with Xpert",
    "informal_referral_fraction": "Share leaving an informal provider sent to the public sector",
}
NO_ROLL_OUT = dict.fromkeys(LEVERS, 0.0)

# Each scenario's levers, in the order above.
SCENARIOS = {
    "baseline": ((0, 0, 0, 0, 0), "No Xpert"),
    "public_high_risk": ((0.4, 0, 0, 0, 0), "Xpert for high-risk public patients"),
    "public_broad": ((0.4, 0.2, 0, 0, 0), "Xpert for high-risk and other public patients"),
    "private_qualified": ((0.4, 0, 0.2, 0, 0), "Xpert for high-risk public, and private, patients"),
    "public_and_private": ((0.4, 0.2, 0.2, 0, 0), "Xpert in the public and private sectors"),
    "all_sectors": ((0.4, 0.2, 0.2, 0.2, 0), "Xpert in all three sectors"),
    "informal_referral": ((0, 0, 0, 0, 0.2), "Referral by informal providers, no Xpert"),
}
LABELS = {
    "public_high_risk": "Xpert for high-risk patients",
    "public_broad": "Xpert in the public sector",
    "private_qualified": "Xpert for high-risk and private patients",
    "public_and_private": "Xpert in public and private care",
    "informal_referral": "Informal referral, no Xpert",
}


def add_scenarios(model: Model) -> None:
    declare(model, {name: Row(0, PROPORTION, (0, 1), lever(), x) for name, x in LEVERS.items()})
    for name, (values, meaning) in SCENARIOS.items():
        levers = dict(zip(LEVERS, values, strict=True))
        model.scenario(name, levers, meaning=meaning, label=LABELS.get(name, ""))
