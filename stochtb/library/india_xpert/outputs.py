"""The six common outputs, and those of treatment, testing and calibration."""

from stochtb.library.common import (
    PER_100K,
    PER_100K_YEARS,
    add_common_outputs,
    per_100k,
    per_100k_years,
)
from stochtb.library.india_xpert.care import Visit
from stochtb.model.expressions.expression import Expression
from stochtb.model.model import Model


def add_outputs(model: Model, force: Expression, visit: Visit) -> None:
    c, flows, output = model.c, model.flows, model.output
    untreated = c.symptomatic | c.undiagnosed | c.diagnosed
    ill = c.presymptomatic | untreated | c.failing
    never_treated = flows["progression"] | flows["reinfection"] | flows["reactivation"]
    # A return after a failed treatment is not a new episode.
    cases = never_treated | flows["reinfection_recovered"] | flows["reactivation_recovered"]
    add_common_outputs(
        model,
        cases=cases.count,
        mdr_cases=cases.count.sel(strain="mdr"),
        deaths=(flows["tb_death"] | flows["tb_death_failing"]).count,
        ill=ill,
    )

    standard = flows["standard_curing"] | flows["standard_failing"]
    acquired = flows["standard_acquiring_mdr"]
    second_line = flows["second_line_curing"] | flows["second_line_failing"]
    switches = flows["switch_curing"] | flows["switch_rescued"] | flows["switch_failing"]
    starts = (standard | acquired | second_line).count
    first_visits = flows["first_visit_found"] | flows["first_visit_missed"]
    visits = first_visits | flows["later_visit_found"] | flows["later_visit_missed"]
    # Coverage can change within an interval, so it cannot simply multiply the count of visits.
    tests = (visits.rate * visit.xpert).sum().integral
    for name, count, meaning in [
        ("acquired_mdr", acquired.count, "MDR acquired in treatment"),
        ("treatment_starts", starts, "Treatments started after a diagnosis"),
        ("second_line_starts", (second_line | switches).count, "Second-line starts and switches"),
        ("xpert_tests", tests, "Expected Xpert tests of people with TB"),
    ]:
        output(name, per_100k_years(model, count), meaning=meaning, unit=PER_100K_YEARS)
    output(
        "mdr_prevalence",
        per_100k(model, ill.sel(strain="mdr")),
        meaning="MDR-TB prevalence",
        unit=PER_100K,
    )
    output(
        "incidence_rate_at_year_end",
        per_100k(model, cases.rate),
        meaning="TB incidence (instantaneous rate)",
        unit=PER_100K_YEARS,
    )

    new, retreated = never_treated.count, starts.sel(history="prev")
    standard_mdr = standard.count.sel(strain="mdr", history="prev")
    retreated_mdr = standard_mdr.sum() + second_line.count.sel(history="prev").sum()
    infected = c.latent | c.recovered
    everyone = c.susceptible | infected | ill | c.curing
    # fmt: off
    for name, part, whole, meaning in [
        ("mdr_share_new", new.sel(strain="mdr"), new,
         "Share of MDR-TB among new episodes in never-treated people"),
        ("mdr_share_retreatment", retreated_mdr, retreated,
         "Share of MDR-TB among previously treated people who start treatment"),
        ("hiv_share_incidence", cases.count.sel(hiv="hivpos"), cases.count,
         "Share of new episodes that are in people with HIV"),
        ("public_share_treatment", starts.sel(provider="public"), starts,
         "Share of treatments that follow a diagnosis in the public sector"),
        ("hiv_prevalence", everyone.sel(hiv="hivpos"), model.population,
         "Share of people who have HIV"),
        ("latent_fraction", infected, model.population,
         "Share of people with latent infection, treated before or not"),
    ]:
        output(name, part.sum() / whole.sum(), meaning=meaning)
    # fmt: on

    for strain, disease in [("ds", "TB that is not MDR"), ("mdr", "MDR-TB")]:
        output(
            f"force_of_infection_{strain}",
            force.sel(strain=strain),
            meaning=f"Infections of a susceptible person with {disease}",
            unit="per year",
        )
