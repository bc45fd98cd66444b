"""From a fitted country to its files: the model, a study to edit, its result and the report."""

import os
import re
import shlex
import unicodedata

from stochtb.analysis.discounting import DEATHS, LIFE_LOST
from stochtb.analysis.outcomes.milestones import MILESTONES
from stochtb.errors import FileError
from stochtb.files.atomic import atomic_write
from stochtb.files.text import as_path
from stochtb.model.model import Model
from stochtb.study.job import open_study
from stochtb.study.outputs import saved_note
from stochtb.study.read import read_study
from stochtb.study.report import write_report
from stochtb.study.run import Listener, carry_out
from stochtb.study.starter.country import country_study
from stochtb.study.starter.toml import STUDY


def plan_country(model: Model, folder: str, district: bool, tell: Listener) -> None:
    name = file_name(model.options["place"])
    try:
        as_path(folder).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise FileError(f"Cannot make the folder '{folder}': {error.strerror or error}.") from error
    file, study, result, page = (
        str(as_path(folder) / f"{name}.{ending}") for ending in ("model.json", "toml", "nc", "html")
    )
    note = saved_note(file)
    model.save(file)
    tell(note)
    if os.path.lexists(study):
        own = ", ".join(read_study(study).parameters or ())
        wins = f" It sets {own}, in place of the model's values." * bool(own)
        tell(f"Running {study} as it is.{wins} Delete it to have a new one written.")
    else:
        counts = [x for x, y in model.outputs.items() if y.unit == "people" and not y.axes]
        record = [*model.headline, *counts, "cost", "dalys", LIFE_LOST, DEATHS]
        reference = all(model.parameters[f"{x}_2015"].value for x in ("incidence", "deaths"))
        aims = any(model.start <= year < model.stop for year in MILESTONES["incidence"])
        text = country_study(model, shlex.quote(name), record, district, reference and aims)
        with atomic_write(study, STUDY) as partial:
            partial.write_text(text, encoding="utf-8")
        tell(f"Saved to {study}")
    job = open_study(read_study(study), {})
    carry_out(job, study, result, None, tell)
    note = saved_note(page)
    write_report(result, page)
    tell(f"{note}. Open that first.")


def file_name(place: str, otherwise: str = "country") -> str:
    """ "cote_d_ivoire" for Côte d'Ivoire, and "district_of_kenya" for a district of Kenya."""
    letters = unicodedata.normalize("NFKD", place).encode("ascii", "ignore").decode()
    return "_".join(re.findall(r"[a-z0-9]+", letters.lower())).removeprefix("a_")[:80] or otherwise
