"""The six common outputs, the model's own, and totals for India to set beside published ones."""

from functools import reduce
from operator import or_

from stochtb.library.common import (
    PER_100K,
    PER_100K_YEARS,
    add_common_outputs,
    per_100k,
    per_100k_years,
)
from stochtb.library.india_urban_rural.flows import ill_by_strain
from stochtb.model.model import Model


def add_outputs(model: Model) -> None:
    flows, ill = model.flows, ill_by_strain(model)
    cases = (
        flows["progression"]
        | flows["reinfection_progression"]
        | flows["reactivation"]
        | flows["recurrence"]
    )
    mdr_cases, mdr_ill = cases.count.sel(strain="mdr").sum(), ill.sel(strain="mdr")
    deaths = reduce(or_, (flow for name, flow in flows.items() if name.startswith("tb_death")))
    relapses = flows["relapse"] | flows["second_line_relapse"]
    public, private = flows["public_start"], flows["private_start"]
    referrals = flows["referral_on_return"] | flows["referral_on_failure"]
    add_common_outputs(
        model, cases=cases.count, mdr_cases=mdr_cases, deaths=deaths.count, ill=ill, any_cause=True
    )

    for name, flow, meaning in [
        ("relapses", relapses, "Relapses after apparent success, which incidence leaves out"),
        ("acquired_mdr", flows["acquisition"], "MDR acquired on treatment, not in mdr_incidence"),
        ("public_starts", public, "Public first-line courses started, repeats included"),
        ("private_starts", private, "Private courses started, repeats included"),
        ("second_line_starts", referrals, "Second-line courses started, repeats left out"),
    ]:
        model.output(name, per_100k_years(model, flow.count), meaning=meaning, unit=PER_100K_YEARS)

    for name, people, meaning in [
        ("mdr_prevalence", mdr_ill, "MDR-TB prevalence"),
        ("latent_prevalence", model.c.latent, "Prevalence of latent infection"),
    ]:
        model.output(name, per_100k(model, people), meaning=meaning, unit=PER_100K)

    for name, share, meaning in [
        ("mdr_share_incidence", mdr_cases / cases.count.sum(), "Share of MDR-TB in new episodes"),
        ("mdr_share_prevalence", mdr_ill / ill.sum(), "Share of MDR-TB among people with TB"),
    ]:
        model.output(name, share, meaning=meaning)

    # India grows and the model does not. Scaling at each instant, rather than once an interval,
    # makes a total over several years the same whatever the saved times.
    scale = model.p.national_population / model.population
    for name, flow, meaning in [
        ("national_public_starts", public, "Public first-line courses (notifications)"),
        ("national_second_line_starts", referrals, "First second-line courses (MDR notifications)"),
        ("national_tb_deaths", deaths, "Deaths of people with TB, from any cause,"),
    ]:
        meaning = f"{meaning} expected in national_population"
        model.output(name, (scale * flow.rate.sum()).integral, meaning=meaning, unit="people")
