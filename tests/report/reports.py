"""A model whose totals have a closed form, and its report as text."""

import re
from html.parser import HTMLParser
from pathlib import Path

from commands import invoke

import stochtb

SCENARIOS = {"usual": {}, "better": {"onset": 0.05}, "worse": {"onset": 0.2}, "twin": {}}


def cohort(count="new_cases"):
    """A thousand people fall ill at a constant rate, so the totals have a closed form."""
    model = stochtb.Model("cohort", start=2020, stop=2022, dt=1, caveats=["Nobody recovers."])
    well, ill = model.compartment("well", initial=1000), model.compartment("ill")
    onset = model.parameter(
        "onset", 0.1, meaning="Rate of falling ill", source="fitted to a survey"
    )
    model.parameter("spare", 3.0, source="published: a paper")
    model.parameter("guess", 4.0, source="assumed")
    model.output(count, model.flow("illness", well, ill, rate=onset).count, unit="people")
    return model


def run(model=None, **settings):
    defaults = {"scenarios": SCENARIOS, "seed": 1, "replicates": 50, "record": "new_cases"}
    return stochtb.simulate(model or cohort(), **defaults | settings)


def call(*words, status=0):
    return invoke(["report", *words], status).output


class Page(HTMLParser):
    """The text of a result's report, by section."""

    def __init__(self, result, *flags):
        super().__init__()
        stochtb.save(result, "r.nc")
        call("r.nc", *flags)
        self.html, self.parts, self.section = Path("r.html").read_text("utf-8"), {}, None
        self.feed(self.html)
        assert not re.search(r"\b(nan|inf|None\b(?!,))\b", " ".join(map(self.text, self.parts)))

    def handle_starttag(self, tag, attrs):
        if tag == "section":
            self.section = dict(attrs)["id"]

    def handle_data(self, data):
        if self.section and self.lasttag != "style":
            self.parts.setdefault(self.section, []).append(data)

    def text(self, section="answer"):
        return " ".join(" ".join(self.parts[section]).split())
