"""The six common outputs, the model's own, and totals for India to set beside published ones."""

from stochtb.library.common import (
    PER_100K,
    PER_100K_YEARS,
    add_common_outputs,
    per_100k,
    per_100k_years,
)
from stochtb.library.india_urban_rural.flows import ill_by_strain, tb_deaths
from stochtb.model.model import Model

NOTIFIED = "Public first-line courses started, less repeats after a failure"


def add_outputs(model: Model) -> None:
    flows, ill = model.flows, ill_by_strain(model)
    cases = (
        flows["progression"]
        | flows["reinfection_progression"]
        | flows["reactivation"]
        | flows["recurrence"]
    )
    mdr_cases, mdr_ill = cases.count.sel(strain="mdr").sum(), ill.sel(strain="mdr")
    deaths = tb_deaths(model)
    relapses = flows["relapse"] | flows["second_line_relapse"]
    public, private = flows["public_start"], flows["private_start"]
    first_courses = model.strata["history"].map(failure=0, otherwise=1)
    referrals = flows["referral_on_return"] | flows["referral_on_failure"]
    add_common_outputs(
        model, cases=cases.count, mdr_cases=mdr_cases, deaths=deaths.count, ill=ill, any_cause=True
    )

    acquired, notified = flows["acquisition"].count, first_courses * public.count
    for name, count, meaning in [
        ("relapses", relapses.count, "Relapses after apparent success, which incidence leaves out"),
        ("acquired_mdr", acquired, "MDR acquired on treatment, not in mdr_incidence"),
        ("public_starts", public.count, "Public first-line courses started, repeats included"),
        ("public_notifications", notified, NOTIFIED),
        ("private_starts", private.count, "Private courses started, repeats included"),
        ("second_line_starts", referrals.count, "Second-line courses started, repeats left out"),
    ]:
        model.output(name, per_100k_years(model, count), meaning=meaning, unit=PER_100K_YEARS)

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

    # The model is not of India's size. Scaling at each instant, rather than once an interval,
    # makes a total over several years the same whatever the saved times.
    scale = model.p.national_population / model.population
    for name, rate, meaning in [
        ("public_starts", public.rate, "Public first-line courses, repeats included,"),
        ("public_notifications", first_courses * public.rate, f"{NOTIFIED},"),
        ("second_line_starts", referrals.rate, "First second-line courses (MDR notifications)"),
        ("tb_deaths", deaths.rate, "Deaths of people with TB, from any cause,"),
    ]:
        total, meaning = (scale * rate.sum()).integral, f"{meaning} expected in the whole country"
        model.output(f"national_{name}", total, meaning=meaning, unit="people")
