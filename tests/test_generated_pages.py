"""The generated reference is up to date and complete, and renders as its sources read."""

import html
import re
from inspect import signature as signature_of

import markdown
import pytest
from markdown_it import MarkdownIt

import stochtb
from docs.generate import REFERENCE, reference
from docs.generator import study_files
from docs.generator.docstrings import details
from docs.generator.markdown import inline, prose, table
from docs.generator.signatures import signature

RENDERERS = {
    "mkdocs": lambda text: markdown.markdown(text, extensions=["tables", "fenced_code"]),
    "github": MarkdownIt("commonmark").enable("table").render,
}
renderers = pytest.mark.parametrize("render", RENDERERS.values(), ids=RENDERERS)
AWKWARD = [
    "a <b> c, 0 < x <= 1, &lt; and R&D",
    "rate * dt * 2, *args and **settings",
    "_low and _high, __version__, NAME_fit.nc and x_ or _y_",
    "latent | active, `latent | active` and `|`",
    r"`a<b>*c*_d_`, [1](2) and C:\*",
    "# of cases",
]


def words(rendered):
    return html.unescape(re.sub(r"<[^>]*>", "", rendered)).split()


def test_the_reference_is_up_to_date():
    pages = reference()
    stale = [
        path.name
        for path in sorted({*pages, *REFERENCE.glob("python/*")})
        if not path.exists() or path.read_text(encoding="utf-8") != pages.get(path)
    ]
    assert stale == [], "run python docs/generate.py"


def test_the_index_has_each_public_name_once():
    text = (REFERENCE / "index.md").read_text(encoding="utf-8")
    assert sorted(re.findall(r"^\| \[`(\w+)`\]\(", text, re.MULTILINE)) == sorted(stochtb.__all__)


def test_the_page_of_charts_has_each_chart_once():
    text = (REFERENCE / "python" / "plot.md").read_text(encoding="utf-8")
    assert re.findall(r"^### `plot\.(\w+)`", text, re.MULTILINE) == list(stochtb.plot.__all__)


def test_every_key_of_a_study_is_described_or_is_an_argument_of_a_function():
    bare = [
        f"{name}.{key}".lstrip(".")
        for name, kind in study_files.tables()
        for key, meaning in study_files.meanings(name, kind).items()
        if not meaning
    ]
    assert bare == [], "give each a Field(description=...)"


@renderers
@pytest.mark.parametrize("text", AWKWARD)
def test_only_backticks_are_markup(text, render):
    plain = text.replace("`", "").split()
    assert words(render(prose(text))) == plain
    assert words(render(table(["Key"], [[inline(text)]]))) == ["Key", *plain]


@renderers
def test_a_list_in_an_argument_nests_and_a_wrapped_line_starts_nothing(render):
    def function():
        """Do it.

        Parameters
        ----------
        mode : str, default "a"
            One of these, since
            2020. No more:
            - "a", which is
              long
            - "b"

            Then a paragraph.
        seed : int
            The seed.

        Examples
        --------
        >>> 2 * 3 * 4 < 5
        False
        """

    rendered = render(details("function", function, "## {}"))
    shape = re.findall(r"</?(?:ul|ol|li|pre)", rendered)
    assert "".join(shape) == "<ul<li<ul<li</li<li</li</ul</li<li</li</ul<pre</pre"
    said = " ".join(words(rendered))
    assert 'since 2020. No more: "a", which is long "b" Then a paragraph. seed (int)' in said
    assert said.endswith(">>> 2 * 3 * 4 < 5 False")


def test_a_signature_has_its_stars_and_defaults_but_no_annotations():
    def function(model: str, *, dt: float = 1 / 48, names=("a",), **settings) -> None: ...

    arguments = list(signature_of(function).parameters.values())
    assert signature("f", arguments) == 'f(model, *, dt=1/48, names=("a",), **settings)'
