"""Numbers and values as people read them."""

from stochtb.model.schedule import Schedule


def show_value(value: float | Schedule) -> str:
    """A parameter's value."""
    if not isinstance(value, Schedule):
        return f"{value:.7g}"
    points = ", ".join(f"{v:g} at {t:g}" for t, v in zip(value.times, value.values, strict=True))
    return f"{points} ({value.between})"


def show_figure(value: float, digits: int = 4) -> str:
    """So many significant figures, or the whole number if that has more."""
    return f"{value:,.0f}" if abs(value) >= 10 ** (digits - 1) else f"{value:.{digits}g}"
