"""What the health system offers as time passes: TB care, ART and the roll-out of TPT."""

from typing import NamedTuple

from stochtb.model.expressions.expression import Expression
from stochtb.model.expressions.functions import maximum, minimum, where
from stochtb.model.model import Model


class Programme(NamedTuple):
    by_xpert: Expression  # the chance that a visit leads to treatment, by each test
    by_smear: Expression
    art_general: Expression  # rates of starting ART
    art_tb_care: Expression
    tpt_coverage: Expression  # of people starting ART
    contact_coverage: Expression
    new_regimen_share: Expression


class Outcomes(NamedTuple):
    """The rates at which a line of treatment ends in each way."""

    cured: Expression
    failed: Expression
    lost: Expression
    died: Expression


def programme(model: Model) -> Programme:
    p, hiv = model.p, model.strata["hiv"]
    care = _ramp(model, p.art_start_year, p.care_scale_up_end)
    tools = _ramp(model, p.care_scale_up_end, p.tpt_scale_up_end)
    rollout = _ramp(model, p.rollout_start, p.rollout_start + p.rollout_years)

    early, baseline = p.early_programme_coverage, p.baseline_tpt_coverage
    reach = (model.time >= p.programme_start_year) * (early + (1 - early) * care)
    tested = hiv.map(art=p.diagnosis_probability_art, otherwise=p.diagnosis_probability)
    treated, xpert = reach * (tested * p.treatment_initiation), p.xpert_share * tools
    recruitment = care * p.art_recruitment_rate
    return Programme(
        by_xpert=treated * (xpert * p.xpert_sensitivity),
        by_smear=treated * ((1 - xpert) * p.smear_sensitivity),
        art_general=recruitment * (p.hiv_testing_general * p.art_linkage_general),
        art_tb_care=recruitment * (p.hiv_testing_tb_care * p.art_linkage_tb_care),
        tpt_coverage=baseline * tools + (1 - baseline) * p.hiv_gap_closed * rollout,
        contact_coverage=p.contact_coverage * rollout,
        new_regimen_share=p.new_regimen_share * rollout,
    )


def outcomes(model: Model, line: str) -> Outcomes:
    """Dropout and death compete with the end of the course, so that each gets its share."""
    rate, failed, lost, died = (model.p[f"{line}_{x}"] for x in ("rate", "failed", "lost", "died"))
    finished = 1 - lost - died
    return Outcomes(*(rate / finished * share for share in (finished - failed, failed, lost, died)))


def _ramp(model: Model, begin: Expression, end: Expression) -> Expression:
    """0 until `begin` and 1 from `end`: a straight line between, or a step if there is no time."""
    line = minimum(1, maximum(0, (model.time - begin) / (end - begin)))
    return where(end > begin, line, model.time >= end)
