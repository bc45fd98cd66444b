"""The parameters of both readings, and the scenarios."""

from stochtb.library.common import (
    CONTACT_RATE,
    PROPORTION,
    RATE,
    RATIO,
    Row,
    Source,
    declare,
    fitted,
    lever,
    published,
)
from stochtb.model.model import Model

PUBLISHED = published("the authors' program; range from their supplement")
NO_RANGE = published("the authors' program; range assumed, within 25% of the value")
PRINTED = published("the authors' supplement")
SETTING = lever()
FITTED = fitted("to an incidence of 181 and 15% INH in new cases in 2010; range assumed")
REFITTED = "to an incidence of 181, and 15% INH and 2.1% MDR in new cases in 2010"
REFITTED_NO_RANGE = fitted(f"{REFITTED}; range assumed")
PRINTED_NO_RANGE = published("the authors' supplement; range assumed")
FIXED = Source(f"{NO_RANGE.text}; fixed under beta_gamma", "published", fixed_under=("beta_gamma",))


# fmt: off
AUTHORS = {
    "transmission_rate": Row(6.77464442344, CONTACT_RATE, (6.1, 7.5),
        fitted("by the authors to a falling incidence, and taken from their program; "
               "range assumed"),
        "Infections caused by one case among susceptible people, from 2010"),
    "transmission_rate_history": Row(7.209156, CONTACT_RATE, (6.5, 7.9), FITTED,
        "Infections caused by one case among susceptible people, before 2010"),
    "inh_initial_share": Row(0.160709, PROPORTION, (0.12, 0.2), FITTED,
        "Share of infected people given the INH strain in 1960"),
    "inh_relative_fitness": Row(0.98629, RATIO, (0.85, 1.0), PUBLISHED,
        "Transmission of INH-monoresistant TB, relative to sensitive TB"),
    "mdr_relative_fitness": Row(0.774, RATIO, (0.6, 0.923), PUBLISHED,
        "Transmission of MDR-TB, relative to sensitive TB"),
    "failing_relative_infectiousness": Row(0.2, RATIO, (0.16, 0.28), PUBLISHED,
        "Infectiousness on a failing treatment, relative to none"),
    "background_mortality_rate": Row(1 / 60, RATE, (0.015, 0.018), PUBLISHED,
        "Death from causes other than TB"),
    "tb_mortality_rate": Row(0.15, RATE, (0.10, 0.22), PUBLISHED,
        "Death from untreated TB"),
    "failing_mortality_fraction": Row(0.25, PROPORTION, (0.1875, 0.3125), FIXED,
        "Share of TB mortality that remains on a failing treatment"),
    "rapid_progression_fraction": Row(0.14, PROPORTION, (0.05, 0.14), PUBLISHED,
        "Share of infections that lead straight to disease"),
    "reinfection_protection": Row(0.45, PROPORTION, (0.40, 0.55), PUBLISHED,
        "Protection that an earlier infection gives against another"),
    "reactivation_rate": Row(0.0005, RATE, (0.00008, 0.0014), PUBLISHED,
        "Progression of latent infection to disease"),
    "self_cure_rate": Row(0.1, RATE, (0.08, 0.25), PUBLISHED,
        "Recovery without treatment"),
    "no_access_fraction": Row(0.15, PROPORTION, (0.05, 0.25), PUBLISHED,
        "Share of never-treated cases who cannot reach care"),
    "diagnostic_attempt_rate": Row(2, RATE, (1, 3), PUBLISHED,
        "Attempts at diagnosis by a person with untreated TB"),
    "failing_attempt_rate": Row(4, RATE, (2, 6), PUBLISHED,
        "Attempts at diagnosis by a person whose treatment is failing"),
    "standard_attempt_ratio": Row(1, RATIO, (0.75, 1),
        published("the authors' program; range down to their supplement's value"),
        "Speed of standard diagnosis, relative to the rapid test"),
    "treatment_initiation_fraction": Row(0.85, PROPORTION, (0.6375, 1), NO_RANGE,
        "Share of diagnosed people who start treatment"),
    "standard_sensitivity": Row(0.80, PROPORTION, (0.6, 0.9), PUBLISHED,
        "Chance that an attempt at standard diagnosis finds TB"),
    "molecular_sensitivity": Row(0.95, PROPORTION, (0.75, 1.0), PUBLISHED,
        "Chance that the rapid test finds TB"),
    "rif_sensitivity": Row(0.94, PROPORTION, (0.90, 0.96), PUBLISHED,
        "Chance that a test for RIF resistance finds it"),
    "inh_sensitivity": Row(0.88, PROPORTION, (0.7, 1.0), PUBLISHED,
        "Chance that a test for INH resistance finds it"),
    "cure_sensitive": Row(0.88, PROPORTION, (0.75, 0.95), PUBLISHED,
        "Chance of cure: sensitive TB"),
    "recur_share_sensitive": Row(0.75, PROPORTION, (0.5625, 0.9375), NO_RANGE,
        "Share of the uncured who fall ill again rather than fail: sensitive TB"),
    "acquire_share_sensitive": Row(0.167, PROPORTION, (0.126, 0.208), NO_RANGE,
        "Share of failures that gain resistance: sensitive TB"),
    "acquired_inh_share": Row(0.2, PROPORTION, (0.15, 0.25), NO_RANGE,
        "Share of the resistance gained by sensitive TB that is INH rather than MDR"),
    "cure_inh_standard": Row(0.80, PROPORTION, (0.65, 0.88), PUBLISHED,
        "Chance of cure: INH-resistant TB, first treatment, resistance not found"),
    "cure_inh_standard_retreated": Row(0.80, PROPORTION, (0.65, 0.88), PUBLISHED,
        "As cure_inh_standard, for retreatment and before retreatment_cure_factor"),
    "recur_share_inh_standard": Row(0.45, PROPORTION, (0.3375, 0.5625), NO_RANGE,
        "Share of the uncured who fall ill again: INH-resistant TB, resistance not found"),
    "acquire_share_inh_standard": Row(0.09, PROPORTION, (0.009, 0.18), PUBLISHED,
        "Share of failures that become MDR: INH-resistant TB, resistance not found"),
    "cure_inh_guided": Row(0.88, PROPORTION, (0.75, 0.88), PUBLISHED,
        "Chance of cure: INH-resistant TB, resistance found"),
    "recur_share_inh_guided": Row(0.75, PROPORTION, (0.5625, 0.9375), NO_RANGE,
        "Share of the uncured who fall ill again: INH-resistant TB, resistance found"),
    "acquire_share_inh_guided": Row(0.033, PROPORTION, (0.033, 0.33), PUBLISHED,
        "Share of failures that become MDR: INH-resistant TB, resistance found"),
    "cure_mdr_standard": Row(0.25, PROPORTION, (0.2, 0.4), PUBLISHED,
        "Chance of cure: MDR-TB, resistance not found"),
    "recur_share_mdr_standard": Row(0.467, PROPORTION, (0.351, 0.583), NO_RANGE,
        "Share of the uncured who fall ill again: MDR-TB, resistance not found"),
    "cure_mdr_guided": Row(0.52, PROPORTION, (0.40, 0.83), PUBLISHED,
        "Chance of cure: MDR-TB, resistance found"),
    "recur_share_mdr_guided": Row(0.542, PROPORTION, (0.407, 0.677), NO_RANGE,
        "Share of the uncured who fall ill again: MDR-TB, resistance found"),
    "retreatment_cure_factor": Row(0.9, PROPORTION, (0.8, 1.0), PUBLISHED,
        "Chance of cure on retreatment, relative to first treatment"),
    "coverage_new": Row(0, PROPORTION, (0, 1), SETTING,
        "Share of never-treated patients given the rapid test, from 2010"),
    "coverage_retreatment": Row(0, PROPORTION, (0, 1), SETTING,
        "Share of previously treated patients given the rapid test, from 2010"),
    "detects_rif": Row(0, PROPORTION, (0, 1), SETTING,
        "Share of rapid tests that look for RIF resistance"),
    "detects_inh": Row(0, PROPORTION, (0, 1), SETTING,
        "Share of rapid tests that look for INH resistance"),
}
# fmt: on

# The value, range and source of each parameter that differs in the supplement's reading.
SUPPLEMENT = {
    "transmission_rate": (6.33106035, (5.7, 7.0), REFITTED_NO_RANGE),
    "transmission_rate_history": (6.33106035, (5.7, 7.0), REFITTED_NO_RANGE),
    "inh_initial_share": (0.1563969, (0.12, 0.2), REFITTED_NO_RANGE),
    "mdr_relative_fitness": (
        0.850744,
        (0.6, 0.923),
        fitted(f"{REFITTED}; range from the supplement"),
    ),
    "inh_relative_fitness": (0.986, (0.85, 1.0), PRINTED),
    "background_mortality_rate": (0.017, (0.015, 0.018), PRINTED),
    "standard_attempt_ratio": (0.75, (0.5625, 0.9375), PRINTED_NO_RANGE),
    "acquired_inh_share": (0.8, (0.6, 1.0), PRINTED_NO_RANGE),
    "cure_mdr_guided": (0.60, (0.40, 0.83), PRINTED),
    "recur_share_mdr_guided": (0.55, (0.4125, 0.6875), PRINTED_NO_RANGE),
}

TESTS = {
    "tb_only": ("TB", "TB alone", {"detects_rif": 0, "detects_inh": 0}),
    "tb_rif": ("TB + RIF", "TB and RIF resistance", {"detects_rif": 1, "detects_inh": 0}),
    "tb_rif_inh": (
        "TB + RIF + INH",
        "TB, RIF and INH resistance",
        {"detects_rif": 1, "detects_inh": 1},
    ),
}
COVERAGES = {
    "high": {"coverage_new": 0.50, "coverage_retreatment": 0.80},
    "low": {"coverage_new": 0.15, "coverage_retreatment": 0.25},
}
FAILING_COVERAGES = {"high": 1.0, "low": 0.30}  # in the supplement's reading


def add_parameters(model: Model, reading: str) -> None:
    changes = SUPPLEMENT if reading == "supplement" else {}
    rows = dict(AUTHORS)
    for name, (value, plausible, source) in changes.items():
        rows[name] = rows[name]._replace(value=value, range=plausible, source=source)
    declare(model, rows)
    # fmt: off
    declare(model, {
        "coverage_failing": Row(model.p.coverage_retreatment, PROPORTION, (0, 1),
            lever("the supplement gives it, and the authors' program ignores it"),
            "Share of failing patients given the rapid test, from 2010. Unless it is set, it is "
            "coverage_retreatment"),
        "resistant_strain_wins": Row(0, PROPORTION, (0, 1),
            lever("0 in the authors' program, and 1 in a variant in their supplement"),
            "Share of reinfections that end in the more resistant strain, and not the new one"),
    })
    # fmt: on


def add_scenarios(model: Model, reading: str) -> None:
    model.scenario(
        "standard",
        {"detects_rif": 0, "detects_inh": 0, "coverage_new": 0, "coverage_retreatment": 0},
        meaning="Standard diagnosis, with no rapid test",
        label="Standard diagnosis",
    )
    for level, coverage in COVERAGES.items():
        if reading == "supplement":
            coverage = coverage | {"coverage_failing": FAILING_COVERAGES[level]}
        for test, (short, finds, detects) in TESTS.items():
            meaning = f"A rapid test for {finds}, at {level} coverage"
            label = f"{short} test, {level} coverage"
            model.scenario(f"{test}_{level}", {**detects, **coverage}, meaning=meaning, label=label)
