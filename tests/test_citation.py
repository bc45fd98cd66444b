"""CITATION.cff describes this release, and credits the paper behind each published model."""

import re

import pytest
import yaml
from folders import ROOT

import stochtb

CITATION = yaml.safe_load((ROOT / "CITATION.cff").read_text(encoding="utf-8"))


def test_the_version_is_the_packages():
    assert CITATION["version"] == stochtb.__version__


@pytest.mark.parametrize("name", [name for name in stochtb.list_models() if name != "country"])
def test_a_published_models_paper_is_credited(name):
    (paper,) = (paper for paper in CITATION["references"] if name in paper["scope"])
    source = stochtb.load_model(name).reference.split(";")[0]  # A parent model may follow.
    assert source.startswith(paper["authors"][0]["family-names"])
    assert f"({paper['year']}), {paper['journal']}" in source
    assert re.findall(r"doi:(\S+)", source) == ([paper["doi"]] if "doi" in paper else [])
