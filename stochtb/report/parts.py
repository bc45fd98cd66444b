"""A model's pulses, noises and observations, in words."""

from stochtb.model.definition import Definition

_MOST_TIMES = 8


def special_parts(model: Definition) -> list[tuple[str, str]]:
    """Each one's name, and what it is."""
    parts = []
    for name, times in model.pulses.items():
        shown = [f"{time:.10g}" for time in times]
        if len(times) > _MOST_TIMES:
            shown[2:-1] = [f"{len(times) - 3:,} more times"]
        parts.append((name, f"Moves a share of people at once, at {', '.join(shown)}"))
    for name, noise in model.noises.items():
        each = f", for each {' and '.join(noise.axes)}" * bool(noise.axes)
        parts.append((name, f"A random factor of mean 1, drawn at each stochastic step{each}"))
    for name, sizes in model.observations.items():
        kind = "Poisson" if sizes is None else "negative binomial"
        parts.append((name, f"The mean of reports that are {kind}, without their scatter"))
    return parts
