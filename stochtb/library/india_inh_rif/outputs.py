"""The six common outputs, which count events, and the paper's own, which are read at an instant."""

from stochtb.library.common import PER_100K_YEARS, add_common_outputs, per_100k
from stochtb.library.india_inh_rif.care import Care
from stochtb.model.model import Model

RESISTANT = {"inh": "INH-monoresistant TB", "mdr": "MDR-TB"}


def add_outputs(model: Model, care: dict[str, Care]) -> None:
    c, flows = model.c, model.flows
    ill = c.active | c.no_access | c.failing | c.recurrent
    never_treated = (
        flows["progression"]
        | flows["progression_no_access"]
        | flows["reinfection"]
        | flows["reinfection_no_access"]
        | flows["reactivation"]
        | flows["reactivation_no_access"]
    )
    cases = never_treated | flows["reinfection_cured"]
    returns = flows["recurrence"] | flows["failure"]
    tb_deaths = flows["tb_death"] | flows["tb_death_failing"]
    all_deaths = tb_deaths | flows["death_with_tb"]
    add_common_outputs(
        model,
        cases=cases.count,
        mdr_cases=cases.count.sel(strain="mdr"),
        deaths=tb_deaths.count,
        ill=ill,
    )

    detected = {stage: care[stage].detected * c[stage] for stage in care}
    new, retreatment = detected["active"], detected["recurrent"] + detected["failing"]
    total = new + retreatment
    for name, rate, meaning in [
        ("incidence_new", cases.rate, "New episodes of TB, reinfection after cure included"),
        ("incidence_retreatment", returns.rate, "Recurrences, and failures of first treatment"),
        ("mortality", all_deaths.rate, "Deaths of people with TB, from any cause"),
        ("detected_new", new, "Never-treated cases detected"),
        ("detected_retreatment", retreatment, "Previously treated cases detected"),
        ("detected_total", total, "All cases detected"),
        ("detected_inh", total.sel(strain="inh"), "Detected cases who have INH-monoresistant TB"),
        ("detected_mdr", total.sel(strain="mdr"), "Detected cases who have MDR-TB"),
    ]:
        meaning = f"{meaning} (instantaneous rate)"
        model.output(name, per_100k(model, rate), meaning=meaning, unit=PER_100K_YEARS)

    for strain, disease in RESISTANT.items():
        for group, rate, who in [
            ("new", new, "never-treated"),
            ("retreatment", retreatment, "previously treated"),
            ("total", total, "all"),
        ]:
            model.output(
                f"{strain}_share_{group}",
                rate.sel(strain=strain) / rate.sum(),
                meaning=f"Share of {disease} among {who} cases detected",
            )

    model.output(
        "case_detection_percent",
        100 * total.sum() / (cases | returns).rate.sum(),
        meaning="Cases detected, relative to new and retreatment incidence",
        unit="percent",
    )
    model.output(
        "mdr_duration",
        (ill / never_treated.rate).sel(strain="mdr"),
        meaning="MDR-TB prevalence over its incidence in never-treated people",
        unit="years",
    )
