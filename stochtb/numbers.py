"""Numbers as people read them. Messages, models and fits need this too, so it lies below all."""

import math

Z = 1.96  # standard deviations to each end of a 95% interval
LARGE = (1e9, "billion"), (1e6, "million")


def show_figure(value: float, digits: int = 4) -> str:
    """So many significant figures, or the whole number if that has more."""
    return f"{value:,.0f}" if 10 ** (digits - 1) <= abs(value) < 1e21 else f"{value:.{digits}g}"


def show_interval(low: float, high: float, digits: int = 4) -> str:
    return f"{show_figure(low, digits)} to {show_figure(high, digits)}"


def show_range(ends: tuple[float, float] | None) -> str:
    """A parameter's range or bounds, which may be years and so take no commas."""
    return "{:g} to {:g}".format(*ends) if ends else ""


def show_step(dt: float) -> str:
    """As a modeller writes it: 1/48."""
    steps = round(1 / dt) if dt > 1e-15 else 0
    return f"1/{steps}" if steps > 1 and math.isclose(steps * dt, 1) else f"{dt:.10g}"


def show_bytes(size: float) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:.1f} MB"


def figures(*values: float) -> list[str]:
    """For quoting: rounded alike, to three or four figures, or to more if two would tie."""
    finite = {value for value in values if math.isfinite(value)}
    largest = max(map(abs, finite), default=0.0)
    places = 2 - math.floor(math.log10(largest)) if largest else 0
    places += largest >= 1000
    for _ in range(3):
        if len({round(value, places) for value in finite}) < len(finite):
            places += 1
    if all(float(value).is_integer() for value in finite):
        places = min(places, 0)
    return [rounded(value, places) for value in values]


def figure(value: float) -> str:
    return figures(value)[0]


def show_large(value: float) -> str:
    """To three figures, and in words from a million."""
    value = float(f"{value:.3g}")
    size, word = next((x for x in LARGE if abs(value) >= x[0]), (1, ""))
    return f"{value / size:z,.12g} {word}".strip().replace("-", "−")


def show_ends(*values: float) -> str:
    """One value or the two ends of a range, each as `show_large` has it: 2.39 to 6.62 million."""
    *first, last = map(show_large, values)
    _, space, word = last.partition(" ")
    if word and 0 < abs(values[0]) < 1000:  # "2 to 5 million" would be read as two million.
        last = rounded(float(f"{values[-1]:.3g}"), 0)
    return " to ".join([*(x.removesuffix(space + word) for x in first), last])


def rounded(value: float, places: int) -> str:
    """To so many decimal places, or to tens or hundreds if they are negative."""
    if not math.isfinite(value):
        return "undefined"
    text = f"{value:.3g}" if places > 8 else f"{round(value, places) + 0.0:,.{max(places, 0)}f}"
    return text.replace("-", "−")


def percent(value: float) -> str:
    """A size in percent. One that is not nothing never shows as 0."""
    return "under 0.1%" if 0 < abs(value) < 0.05 else f"{abs(value):,.1f}%"


def share(chance: float) -> str:
    """Only all is 100%, and only none is 0%."""
    if 0 < chance < 0.01 or 0.99 < chance < 1:
        return "under 1%" if chance < 0.5 else "over 99%"
    return f"{chance:.0%}"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def in_words(parts: list[str], word: str = "and") -> str:
    return f" {word} ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))
