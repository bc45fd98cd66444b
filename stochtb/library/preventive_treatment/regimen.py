"""From the attributes of a regimen to its rates and its efficacy."""

from collections.abc import Callable
from math import comb, factorial, log
from typing import NamedTuple

from stochtb.model.expressions.expression import Expression
from stochtb.model.expressions.functions import minimum
from stochtb.model.model import Model

TRIAL_YEARS = 2
_HALF_TERMS = 8  # More would lose to rounding what they gain.


class Regimen(NamedTuple):
    """Rates per person-year, and the share of risk that is left."""

    midway: Expression
    finish: Expression
    cure: Expression
    wane: Expression
    risk_left: Expression  # by strain
    stop: Expression
    stop_forgiven: Expression
    stop_unforgiven: Expression
    # The same three for infected people, from their previous strain to the one they are left with.
    interrupt: Expression
    interrupt_forgiven: Expression
    interrupt_unforgiven: Expression


def regimen(model: Model, prefix: str = "") -> Regimen:
    p, strain, previous = model.p, model.strata["strain"], model.strata["previous_strain"]
    completion, forgiveness = p[f"{prefix}completion"], p[f"{prefix}forgiveness"]
    potency, barrier = p[f"{prefix}cure_potency"], p[f"{prefix}resistance_barrier"]
    course = 12 / p[f"{prefix}duration_months"]
    stop = course * (1 - completion) / completion
    stops = (stop, stop * forgiveness, stop * (1 - forgiveness))
    becomes = previous.map(ds=strain.map(ds=barrier, rr=1 - barrier), rr=strain.is_("rr"))
    return Regimen(
        course / p.forgiveness_threshold,
        course / (1 - p.forgiveness_threshold),
        minimum(p.max_cure_rate, course * potency / (1 - potency)),
        minimum(p.max_waning_rate, 12 / p[f"{prefix}protection_months"]),
        1 - p[f"{prefix}suppression"] * strain.map(ds=1, rr=p.rr_relative_effect),
        *stops,
        *(rate * becomes for rate in stops),
    )


def regimen_in_use(model: Model, share: Expression) -> Regimen:
    """The roll-out blends rates, not attributes, also for people already on or past a course."""
    pairs = zip(regimen(model, "baseline_"), regimen(model), strict=True)
    return Regimen(*((1 - share) * old + share * new for old, new in pairs))


def efficacy(model: Model) -> Expression:
    """The new regimen's efficacy in a trial among HIV-negative people with fast, ds infection.

    Nobody is reinfected or interrupts the course. Each cohort's risk of TB is found with cases
    discounted at a constant rate, which needs only competing risks, and then undiscounted.
    """
    p, new = model.p, regimen(model)
    left = new.risk_left.sel(strain="ds")

    def untreated(discount: float) -> tuple[Expression, Expression]:
        return risks(discount, 1, 0, 0, (0, 0))

    def treated(discount: float) -> tuple[Expression, Expression]:
        protected = risks(discount, left, 0, new.wane, untreated(discount))
        late_course = risks(discount, left, new.cure, new.finish, protected)
        return risks(discount, left, new.cure, new.midway, late_course)

    def risks(
        discount: float,
        risk_left: Expression | float,
        cure: Expression | float,
        onward: Expression | float,
        then: tuple[Expression | float, Expression | float],
    ) -> tuple[Expression, Expression]:
        """From fast and from slow infection in one stage, given those from the next stage."""
        fast_rate, slow_rate = p.fast_progression_rate * risk_left, p.reactivation_rate * risk_left
        leave = 1 / p.life_expectancy + cure + onward + discount
        slow = (slow_rate + onward * then[1]) / (slow_rate + leave)
        cases = fast_rate + onward * then[0] + p.stabilisation_rate * slow
        return cases / (fast_rate + p.stabilisation_rate + leave), slow

    return 1 - _within_trial(lambda x: treated(x)[0]) / _within_trial(lambda x: untreated(x)[0])


def _within_trial(discounted: Callable[[float], Expression]) -> Expression:
    """The risk within the trial, by Gaver and Stehfest's inversion of a Laplace transform.

    It is good to about 1e-5. A sum of exponentials would be exact, but divides by zero where two
    stages are equally long, as the two parts of a course are by default.
    """
    n, terms = _HALF_TERMS, []
    for k in range(1, 2 * n + 1):
        whole = sum(
            j ** (n + 1) * comb(n, j) * comb(2 * j, j) * comb(j, k - j)
            for j in range((k + 1) // 2, min(k, n) + 1)
        )
        weight = (-1) ** (n + k) * whole / (factorial(n) * k)
        terms.append(weight * discounted(k * log(2) / TRIAL_YEARS))
    return sum(terms[1:], terms[0])
