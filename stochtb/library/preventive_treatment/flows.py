"""The flows. Each keeps people's HIV state, strain and latency unless it selects another."""

from collections.abc import Iterable
from functools import reduce
from operator import or_

from stochtb.library.preventive_treatment.programme import Programme, outcomes, programme
from stochtb.library.preventive_treatment.regimen import Regimen, regimen_in_use
from stochtb.model.compartments import People
from stochtb.model.expressions.expression import Expression
from stochtb.model.expressions.functions import where
from stochtb.model.model import Model

TREATED = ("first_line", "second_line")
RECOVERED = ("recovered_low_risk", "recovered_high_risk", "recovered_stable")


def people(model: Model, names: Iterable[str]) -> People:
    return reduce(or_, (model.c[name] for name in names))


def active_stages(model: Model) -> list[str]:
    """Those of untreated TB, in order. The printed structure lacks the first."""
    stages = ("presymptomatic", "symptomatic", "awaiting_diagnosis", "between_visits")
    return [name for name in stages if name in model.compartments]


def _first_stage(model: Model) -> People:
    return model.c[active_stages(model)[0]]


def add_flows(model: Model, printed: bool) -> None:
    offered = programme(model)
    regimen = regimen_in_use(model, offered.new_regimen_share)
    _infection(model, regimen)
    _latency(model, regimen)
    _preventive_treatment(model, offered, regimen)
    _disease_and_care(model, offered, printed)
    _hiv(model, offered)
    _deaths_and_births(model, printed)


def _everyone_but(model: Model, *names: str) -> People:
    return people(model, (name for name in model.compartments if name not in names))


def _was(infected: People) -> People:
    """As the source of a flow that can change the strain."""
    return infected.rename(strain="previous_strain")


def _fast(infected: People) -> People:
    return infected.sel(latency="fast")


# fmt: off
def _infection(model: Model, regimen: Regimen) -> None:
    p, c, flow = model.p, model.c, model.flow
    hiv, strain, latency = (model.strata[name] for name in ("hiv", "strain", "latency"))

    infectious = people(model, active_stages(model)) + strain.is_("rr") * c.first_line
    weighted = (hiv.map(negative=1, otherwise=p.hiv_infectiousness) * infectious).sum("hiv")
    transmission = strain.map(ds=p.transmission_rate_ds, rr=p.transmission_rate_rr)
    susceptibility = hiv.map(untreated=p.hiv_susceptibility, otherwise=1)
    force = susceptibility * transmission * (weighted / model.population)
    force_again = force * p.reinfection_susceptibility
    force_on_course = force_again * regimen.risk_left
    # Reinfection changes nothing for those with a fast infection of the same strain.
    changes = 1 - latency.is_("fast") * model.strata["previous_strain"].same_as(strain)

    off_course = c.latent | c.protected | c.lapsed
    on_course = c.early_course | c.late_course
    flow("infection", c.uninfected | c.uninfected_protected | c.uninfected_lapsed,
         _fast(off_course), force,
         meaning="First infection")
    flow("infection_on_course", c.uninfected_early_course | c.uninfected_late_course,
         _fast(on_course), force_on_course,
         meaning="First infection, during a course of TPT")
    flow("reinfection", _was(off_course), _fast(off_course), force_again * changes,
         meaning="Reinfection of latent infection")
    flow("reinfection_on_course", _was(on_course), _fast(on_course), force_on_course * changes,
         meaning="The same, during a course of TPT")
    flow("reinfection_cleared", c.cleared, _fast(c.protected), force_again,
         meaning="Reinfection after TPT cleared an infection")
    flow("reinfection_recovered", _was(people(model, RECOVERED)), _fast(c.latent), force_again,
         meaning="Reinfection after recovery from TB")


def _latency(model: Model, regimen: Regimen) -> None:
    p, c, flow = model.p, model.c, model.flow
    hiv, latency = model.strata["hiv"], model.strata["latency"]

    ratio = p.hiv_progression_ratio
    by_hiv = hiv.map(negative=1, untreated=ratio, art=ratio * p.art_progression_ratio)
    progression = by_hiv * latency.map(fast=p.fast_progression_rate, slow=p.reactivation_rate)

    exposed = c.latent | c.lapsed
    suppressed = c.early_course | c.late_course | c.protected
    infected = exposed | suppressed
    flow("stabilisation", _fast(infected), infected.sel(latency="slow"), p.stabilisation_rate,
         meaning="Fast latent infection that becomes slow")
    flow("progression", exposed, _first_stage(model), progression,
         meaning="Latent infection that becomes disease")
    flow("breakthrough", suppressed, _first_stage(model), progression * regimen.risk_left,
         meaning="The same, during a course of TPT or its protection")


def _preventive_treatment(model: Model, offered: Programme, regimen: Regimen) -> None:
    p, c, flow = model.p, model.c, model.flow
    hiv, latency = model.strata["hiv"], model.strata["latency"]
    never_treated, early, late, protected, lapsed = (
        c.uninfected | c.latent,
        c.uninfected_early_course | c.early_course,
        c.uninfected_late_course | c.late_course,
        c.uninfected_protected | c.protected,
        c.uninfected_lapsed | c.lapsed,
    )
    traced = offered.contact_coverage * hiv.map(art=0, otherwise=1)
    contact_rate = latency.map(fast=p.contact_rate_fast, slow=p.contact_rate_slow)
    to_fast = p.early_interruption_to_fast

    flow("contact_start", never_treated, early,
         [traced * p.contact_rate_uninfected, traced * contact_rate],
         meaning="Start of TPT by a household contact")
    flow("art_start_with_tpt", never_treated.sel(hiv="untreated"), early.sel(hiv="art"),
         offered.art_general * offered.tpt_coverage,
         meaning="Start of ART, with TPT")
    flow("course_midway", early, late, regimen.midway,
         meaning="Passing the point from which a course can be forgiving")
    flow("course_completion", late, protected, regimen.finish,
         meaning="Completion of a course")
    flow("clearance", (c.early_course | c.late_course).sel(strain="ds"), c.cleared,
         regimen.cure,
         meaning="Drug-susceptible infection cleared by TPT")
    flow("early_stop", c.uninfected_early_course, c.uninfected_lapsed, regimen.stop,
         meaning="An uninfected person stops in the first part of a course")
    flow("late_stop", c.uninfected_late_course,
         c.uninfected_protected | c.uninfected_lapsed,
         [regimen.stop_forgiven, regimen.stop_unforgiven],
         meaning="An uninfected person stops in the second part")
    flow("early_interruption", _was(c.early_course), c.lapsed,
         regimen.interrupt * latency.map(fast=1, slow=1 - to_fast),
         meaning="An infected person stops in the first part, and may gain resistance")
    flow("early_interruption_turning_fast", _was(c.early_course).sel(latency="slow"),
         _fast(c.lapsed), regimen.interrupt * to_fast,
         meaning="The same, with a slow infection turning fast, as in the authors' code")
    flow("late_interruption", _was(c.late_course), c.protected | c.lapsed,
         [regimen.interrupt_forgiven, regimen.interrupt_unforgiven],
         meaning="An infected person stops in the second part, and may gain resistance")
    flow("waning", protected, lapsed, regimen.wane,
         meaning="End of the protection after a course")


def _disease_and_care(model: Model, offered: Programme, printed: bool) -> None:
    p, c, flow = model.p, model.c, model.flow
    hiv, strain = model.strata["hiv"], model.strata["strain"]

    seek = p.care_seeking_rate * hiv.map(art=p.art_care_seeking_ratio, otherwise=1)
    seek_again = seek * hiv.map(art=1, otherwise=p.repeat_care_seeking_ratio)
    by_xpert, by_smear = offered.by_xpert, offered.by_smear
    first, second = outcomes(model, "first_line"), outcomes(model, "second_line")
    right_drugs, wrong_drugs = c.first_line.sel(strain="ds"), c.first_line.sel(strain="rr")
    recent = c.recovered_low_risk | c.recovered_high_risk

    if not printed:
        flow("symptom_onset", c.presymptomatic, c.symptomatic, p.symptom_onset_rate,
             meaning="Onset of symptoms")
        flow("self_cure", people(model, active_stages(model)), c.recovered_low_risk,
             p.self_cure_rate,
             meaning="Recovery without treatment")
    flow("care_seeking", c.symptomatic | c.between_visits, c.awaiting_diagnosis, [seek, seek_again],
         meaning="A visit to seek care")
    flow("first_line_start", c.awaiting_diagnosis, c.first_line,
         p.diagnosis_rate * strain.map(ds=by_xpert + by_smear, rr=by_smear),
         meaning="Diagnosis and first-line treatment; smear misses resistance")
    flow("second_line_start", c.awaiting_diagnosis, c.second_line,
         p.diagnosis_rate * by_xpert * strain.is_("rr"),
         meaning="Diagnosis of resistance by Xpert, and second-line treatment")
    flow("missed", c.awaiting_diagnosis, c.between_visits,
         p.diagnosis_rate * (1 - by_xpert - by_smear),
         meaning="A visit that does not lead to treatment")
    flow("first_line_cure", right_drugs, c.recovered_low_risk.sel(strain="ds"), first.cured,
         meaning="First-line treatment that cures")
    flow("first_line_failure", right_drugs, c.between_visits.sel(strain="ds"), first.failed,
         meaning="First-line treatment that fails")
    flow("first_line_dropout", right_drugs, c.recovered_high_risk.sel(strain="ds"),
         first.lost * (1 - p.resistance_acquisition),
         meaning="Dropout from first-line treatment")
    flow("acquired_resistance", right_drugs, wrong_drugs, first.lost * p.resistance_acquisition,
         meaning="Resistance gained on first-line treatment")
    flow("transfer", wrong_drugs, c.second_line.sel(strain="rr"),
         p.first_line_rate * p.second_line_transfer,
         meaning="Resistant TB moved from first-line to second-line treatment")
    flow("no_transfer", wrong_drugs, c.between_visits.sel(strain="rr"),
         p.first_line_rate * (1 - p.second_line_transfer) + first.lost,
         meaning="Resistant TB that leaves first-line treatment uncured")
    flow("second_line_cure", c.second_line, c.recovered_low_risk, second.cured,
         meaning="Second-line treatment that cures")
    flow("second_line_failure", c.second_line, c.between_visits, second.failed + second.lost,
         meaning="Failure of second-line treatment, or dropout from it")
    flow("relapse", recent | c.recovered_stable, _first_stage(model),
         [p.relapse_rate_low, p.relapse_rate_high, p.relapse_rate_stable],
         meaning="Relapse")
    flow("relapse_stabilisation", recent, c.recovered_stable, p.relapse_stabilisation_rate,
         meaning="Fall of the risk of relapse to its lasting level")


def _hiv(model: Model, offered: Programme) -> None:
    p = model.p
    eligible, in_tb_care = ("uninfected", "latent"), ("awaiting_diagnosis", *TREATED)

    def move(name: str, who: People, old: str, new: str, rate: Expression, meaning: str) -> None:
        model.flow(name, who.sel(hiv=old), who.sel(hiv=new), rate, meaning=meaning)

    move("hiv_infection", _everyone_but(model), "negative", "untreated", p.hiv_incidence_rate,
         "Infection with HIV")
    move("art_start_without_tpt", people(model, eligible), "untreated", "art",
         offered.art_general * (1 - offered.tpt_coverage),
         "Start of ART by someone who could have had TPT")
    move("art_start_tb_care", people(model, in_tb_care), "untreated", "art", offered.art_tb_care,
         "Start of ART in TB care")
    move("art_start", _everyone_but(model, *eligible, *in_tb_care), "untreated", "art",
         offered.art_general,
         "Start of ART by anyone else")
    move("art_dropout", _everyone_but(model), "art", "untreated", p.art_dropout_rate,
         "Dropout from ART")


def _deaths_and_births(model: Model, printed: bool) -> None:
    """As printed, TB mortality adds to background mortality. In the code it replaces it."""
    p, flow, hiv = model.p, model.flow, model.strata["hiv"]
    stages = active_stages(model)
    active = people(model, stages)
    others = _everyone_but(model) if printed else _everyone_but(model, *stages, *TREATED)
    cause = "caused by TB" if printed else "from any cause"
    excess = hiv.map(untreated=p.hiv_tb_mortality_ratio, otherwise=1)
    mortality = hiv.map(
        negative=1 / p.life_expectancy, untreated=p.hiv_mortality_untreated, art=p.hiv_mortality_art
    )

    flow("tb_death", active, None, p.tb_mortality_rate * excess,
         meaning=f"Death with untreated TB, {cause}")
    flow("tb_death_on_treatment", people(model, TREATED), None,
         [outcomes(model, line).died * excess for line in TREATED],
         meaning=f"Death on treatment for TB, {cause}")
    flow("death", others, None, mortality,
         meaning="Death from another cause" if printed else "Death without active TB")
    # While the equilibrium settles, nobody has HIV or is treated, and births replace deaths.
    deaths = (mortality * others + p.tb_mortality_rate * active.sum("strain")).sel(hiv="negative")
    births = p.birth_inflow * p.initial_population
    flow("birth", None, model.c.uninfected.sel(hiv="negative"),
         where(model.time < p.programme_start_year, deaths, births),
         meaning="Birth")
# fmt: on
