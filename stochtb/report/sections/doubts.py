"""What a report's figures are of, what their ranges leave out, and what was warned of."""

import numpy as np

from stochtb.ensemble.doubts.place import country_of
from stochtb.ensemble.fitted import unsaid_problems
from stochtb.model.display.years import at
from stochtb.numbers import counted, show_large
from stochtb.report.document import Block, Bullets, Cell, Fold, Section, Table, Text, ranged
from stochtb.report.sections import phrases
from stochtb.report.sections.effects import Finding
from stochtb.report.sections.subject import Subject

_FEW_RUNS = 40  # With fewer, not even one run is expected beyond each end of a 95% range.
POOR = "This rests on a poor fit. Do not act on its figures before reading why, below."


def setting(subject: Subject) -> str:
    """Whom the counts are of."""
    if subject.population is None or subject.unrecorded or subject.foreign:
        return ""
    people = show_large(subject.population)
    about = "about " * (float(f"{subject.population:.3g}") != round(subject.population, 6))
    start = at(subject.settings.times.start, ending=False)
    country = "" if subject.labels.refitted else country_of(subject.definition)
    own = subject.labels.refitted and subject.settings.population is None
    return (
        f"{'It' if subject.labels.fits else 'The model'} follows a population of "
        f"{about}{people}{f' in {country}' * bool(country)} {start}."
        + " That is the model's own, and may not be the size of the place that it was fitted to."
        * bool(own and subject.settings.initial is None and subject.definition.reference)
    )


def warnings(subject: Subject, others: list[str]) -> list[Block]:
    fits, said = subject.labels.fits, list(subject.warnings)
    said += [problem for fit in fits for problem in unsaid_problems(fit, subject.warnings)]
    said = list(map(subject.labels.within, [*said, *others]))
    if subject.unrecorded:
        said.append(
            "The file was joined from several runs, or relabelled. It does not record the settings "
            f"of {subject.unrecorded}, which may differ in population, parameters or seed. Any "
            "difference shown here includes those."
        )
    if subject.left_out:
        said.append(
            f"The file is a selection from a larger run. It holds {'; '.join(subject.left_out)}."
            + " Without a full series of times, nothing is added up over time."
            * (not subject.has_every_time)
        )
    return warned(said, any(fit.get("poor") for fit in fits))


def warned(messages: list[str], poor: bool) -> list[Block]:
    ask = f"Ask the modeller about {'these' if messages[1:] else 'this'} before you act."
    heading = f"{counted(len(messages), 'warning')}. {ask}"
    blocks: list[Block] = [Text(POOR, "alarm")] * poor
    return blocks + [Bullets(messages, heading)] * bool(messages)


def coverage(subject: Subject) -> str:
    """In a few words, for the headline."""
    fixed = "doubt about the parameters and about the model itself, which may be much larger."
    if subject.runs == 1 and subject.stochastic:
        return "There is no range, and another run would give other numbers. Ask for more runs."
    if subject.runs == 1:
        return (
            "This is one deterministic run, so it has no range. That does not make it certain: it "
            "leaves out stochastic variation, and doubt about the parameters and the model."
        )
    random = "stochastic variation (luck) in a population of this size"
    if subject.draws == 1:
        return f"The range covers only {random}. It leaves out {fixed}"
    drawn = sum(isinstance(x, np.ndarray) for x in subject.settings.parameters.values())
    return (
        f"The range covers doubt about {counted(drawn, 'parameter')}"
        + f", and {random}" * subject.stochastic
        + ". It leaves out "
        + "stochastic variation (luck), and " * (not subject.stochastic)
        + "doubt about any other parameter and about the model itself."
    )


def trust(subject: Subject) -> Section:
    """What the headline had no room for, and the model's own caveats."""
    model, notes = subject.definition, ["These are a model's results, not observations."]
    notes += [subject.labels.within(x) for fit in subject.labels.fits for x in fit.get("notes", ())]
    if subject.runs > 1:
        text = f"Each range holds the middle 95% of {subject.runs:,} runs."
        if subject.draws > 1:
            text += (
                f" They come from {counted(subject.draws, 'set')} of parameter values, and measure "
                "doubt only as far as those are a fair sample of what is plausible."
            )
        few = subject.runs < _FEW_RUNS or 1 < subject.draws < _FEW_RUNS
        notes.append(text + " With so few, it is rough, and probably too narrow." * few)
    if subject.stochastic and subject.others and not subject.study.visibility:
        notes.append(
            "Scenarios are compared in pairs of runs that share their luck. Two real populations "
            "would differ more than a pair does, so a clear average effect may not show in a "
            "district or a trial."
        )
    blocks: list[Block] = [Bullets(notes), Text("The model's caveats", "heading")]
    unlisted = Text("Its author listed none. Ask what it leaves out before you rely on it.")
    blocks.append(
        Bullets([subject.labels.within(x) for x in model.caveats]) if model.caveats else unlisted
    )
    if model.reference:
        blocks.append(Text(f"The model is based on: {model.reference}", "about"))
    return Section("caveats", "How far to trust it", blocks)


def monte_carlo(subject: Subject, findings: list[Finding]) -> list[Block]:
    if subject.runs == 1 or not subject.others:
        return []
    rows = []
    for name in subject.others:
        rows.append([phrases.scenario_cell(subject, name)])
        for finding in findings:
            effect = finding.effects[name]
            text = phrases.falls(finding, effect.of_mean) if effect.runs > 1 else "undefined"
            rows[-1].append(Cell(text, values=ranged(effect.fall, *effect.of_mean, "fall")))
    about = (
        "These 95% confidence intervals say only how precisely the runs give the model's average "
        "effect. More runs would shrink them towards nothing, so they do not measure how well the "
        "real effect is known. An effect cannot be told from none if its interval includes zero. "
        "It may still exist."
    )
    headings = ["Scenario", *(phrases.heading(subject, x.measure, x.is_total) for x in findings)]
    return [Fold("Monte Carlo error", [Table("Monte Carlo error", headings, rows, about=about)])]
