"""Where a patient goes, and what a visit leads to."""

from typing import NamedTuple

from stochtb.model.expressions.expression import Expression
from stochtb.model.expressions.functions import where
from stochtb.model.model import Model


class Visit(NamedTuple):
    """The chances that govern a visit, by provider and by kind of patient."""

    next_provider: Expression  # given the last provider
    xpert: Expression  # that Xpert is used, drawn afresh at each visit
    success: Expression  # that TB is found, and the patient is not lost before treatment
    second_line: Expression  # that a success leads straight to the second line


def visit_chances(model: Model) -> Visit:
    p, strata = model.p, model.strata
    hiv, history, provider = strata["hiv"], strata["history"], strata["provider"]

    referred = p.informal_referral_fraction * strata["origin"].is_("informal")
    next_provider = (1 - referred) * p.move_to + referred * provider.is_("public")

    high_risk, other = p.xpert_coverage_public_high_risk, p.xpert_coverage_public_other
    xpert = provider.map(
        informal=p.xpert_coverage_informal,
        private=p.xpert_coverage_private,
        public=hiv.map(hivpos=high_risk, hivneg=history.map(prev=high_risk, new=other)),
    )

    def found(chance: Expression) -> Expression:
        return history.map(new=chance, prev=chance + p.history_diagnosis_gain * (1 - chance))

    as_usual = (1 - xpert) * found(p.diagnosis) * (1 - p.pretreatment_loss)
    by_xpert = xpert * found(p.xpert_sensitivity) * (1 - p.xpert_pretreatment_loss)
    success = as_usual + by_xpert
    recognised = where(success > 0, p.xpert_second_line_fraction * by_xpert / success, 0)
    return Visit(next_provider, xpert, success, strata["strain"].map(ds=0, mdr=recognised))
