"""Where patients go for care, and what first-line treatment does to them."""

from typing import NamedTuple

from stochtb.model.expressions.expression import Expression
from stochtb.model.expressions.functions import exp, maximum, minimum, where
from stochtb.model.model import Model


class Care(NamedTuple):
    """Two shares that rise with time, then outcomes by strain, sector and history."""

    public_share: Expression
    second_line_share: Expression
    success: Expression
    default_rate: Expression
    death_rate: Expression
    acquisition_rate: Expression


def care_of(model: Model) -> Care:
    p, strain, sector = model.p, model.strata["strain"], model.strata["sector"]

    def by_history(new: Expression, retreatment: Expression) -> Expression:
        return model.strata["history"].map(new=new, recurrent=new, otherwise=retreatment)

    shift = by_history(p.success_shift_new, p.success_shift_retreatment)
    success_ds_public = where(
        model.time >= p.success_shift_year,
        _shift_log_odds(p.success_ds_public, shift),
        p.success_ds_public,
    )
    acquisition = by_history(p.mdr_acquisition_rate_new, p.mdr_acquisition_rate_retreatment)
    acquisition *= sector.map(public=1, private=p.private_acquisition_multiplier)
    return Care(
        public_share=p.public_share_max
        * _ramp(model.time, p.public_scale_up_start, p.public_scale_up_end),
        second_line_share=p.second_line_share_max
        * _ramp(model.time, p.second_line_scale_up_start, p.second_line_scale_up_end),
        success=sector.map(
            public=strain.map(ds=success_ds_public, mdr=p.success_mdr_public),
            private=strain.map(ds=p.success_ds_private, mdr=p.success_mdr_private),
        ),
        default_rate=sector.map(
            public=strain.map(ds=p.default_rate_ds_public, mdr=p.default_rate_mdr_public),
            private=p.default_rate_private,
        ),
        death_rate=sector.map(
            public=strain.map(ds=p.death_rate_ds_public, mdr=p.death_rate_mdr_public),
            private=p.death_rate_private,
        ),
        acquisition_rate=(model.time >= p.mdr_emergence_year) * acquisition,
    )


def _ramp(time: Expression, start: Expression, end: Expression) -> Expression:
    """A straight rise from 0 to 1. With no time for it, a jump at the start."""
    return where(end > start, minimum(1, maximum(0, (time - start) / (end - start))), time >= start)


def _shift_log_odds(chance: Expression, shift: Expression) -> Expression:
    """Written without a logarithm, so that chances of 0 and 1 stay as they are."""
    weighted = chance * exp(shift)
    return weighted / (1 - chance + weighted)
