"""Every public name has a numpydoc docstring that fits its signature, with examples that run."""

import doctest
import inspect
import warnings

import matplotlib
import pytest
from folders import SHARED
from numpydoc.docscrape import NumpyDocString

import stochtb
from docs.generator.names import arguments, is_error, is_property, public

PUBLIC = {name: thing for name, thing in public().items() if name != "__version__"}
TEXTS = {name: inspect.getdoc(thing) or "" for name, thing in PUBLIC.items()}
EXAMPLES = {name: doctest.DocTestParser().get_examples(text) for name, text in TEXTS.items()}
NEED_WHO = {name for name in PUBLIC if any('"who"' in x.source for x in EXAMPLES[name])}


def test_methods_properties_and_charts_count_as_public():
    assert {"simulate", "Model.flow", "Model.time", "Fit.save", "plot.fan"} <= set(PUBLIC)


@pytest.mark.filterwarnings("error")  # numpydoc only warns of an unknown section, and drops it.
@pytest.mark.parametrize("name", PUBLIC)
def test_the_docstring_has_a_summary_every_argument_and_an_example(name):
    thing, parsed = PUBLIC[name], NumpyDocString(TEXTS[name])
    assert len(parsed["Summary"]) == 1 and parsed["Summary"][0].endswith(".")

    terms = parsed["Parameters"] + parsed["Other Parameters"]
    described = [word.strip("* ") for term in terms for word in term.name.split(",")]
    assert described == [x.name for x in arguments(thing) or []]
    assert [term.name for term in terms if not term.desc] == []

    if not (is_error(thing) or is_property(thing) or inspect.ismodule(thing)):
        assert parsed["Examples"] and EXAMPLES[name]


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=[pytest.mark.slow] if name in NEED_WHO else [])
        for name in PUBLIC
        if EXAMPLES[name]
    ],
)
def test_the_examples_run_in_an_empty_folder(name, tmp_path, monkeypatch):
    matplotlib.use("Agg")
    from matplotlib import pyplot

    monkeypatch.chdir(tmp_path)
    if name in NEED_WHO:
        if not (SHARED / "data" / "who").is_dir():
            pytest.skip("WHO's files are not beside the checkout.")
        (tmp_path / "who").symlink_to(SHARED / "data" / "who")
        warnings.simplefilter("ignore", stochtb.StochTBWarning)
    test, faults = doctest.DocTest(EXAMPLES[name], {}, name, None, None, None), []
    try:
        outcome = doctest.DocTestRunner(verbose=False).run(test, out=faults.append)
    finally:
        pyplot.close("all")
    assert outcome.attempted and not outcome.failed, "".join(faults)
