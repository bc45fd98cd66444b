"""Printing a study's work. This imports the engine, so a command imports it when it runs."""

import warnings

import click
import numpy as np

from stochtb.analysis.arguments import position_of
from stochtb.analysis.labels import Labels
from stochtb.errors import FitWarning, InputError
from stochtb.fitting.display import as_text
from stochtb.fitting.results import Fit, Posterior
from stochtb.report.plain import printable
from stochtb.report.terminal.answers import Layout, print_answer
from stochtb.report.terminal.result import print_result
from stochtb.study.job import Job
from stochtb.study.outputs import write_answer
from stochtb.study.run import Answer
from stochtb.warning import warn


class Printer:
    """A `Listener` that prints what it hears of, with an empty line between."""

    def __init__(self, time: float | None = None) -> None:
        self._time, self._begun = time, False
        warnings.simplefilter("ignore", FitWarning)  # They are printed with their fit.

    def __call__(self, news: Fit | Posterior | Job | Answer | str) -> None:
        click.echo(nl=self._begun)
        self._begun = True
        if isinstance(news, Job):
            print_result(news.result)
        elif isinstance(news, Answer):
            table = news.job.study.analyses[news.label]
            labels = Labels(news.job.blank.attrs)
            layout = Layout(
                table.across, table.in_own_units, table.columns, table.shares, table.footnote
            )
            title, shown = table.title(news.data, labels), table.shown(news.data, news.job)
            print_answer(title, shown, layout, labels, getattr(table, "output", None), self._time)
        else:
            click.echo(printable(str(news)))
        if isinstance(news, Fit | Posterior) and news.problems:
            state = "has problems" if getattr(news, "converged", True) else "has not converged"
            warn(f"The fit {state}. Read the list above before you use it.", kept=False)


class CountryPrinter(Printer):
    """The report has the whole fit and every output, so the terminal gets what decides."""

    def __call__(self, news: Fit | Posterior | Job | Answer | str) -> None:
        if isinstance(news, Fit):
            news = as_text(news._account(), tables=False)
        if not isinstance(news, Job):
            super().__call__(news)


def answer_one(job: Job, label: str, out: str | None, time: float | None) -> None:
    """Print one analysis, or write it to `out`."""
    if time is not None:
        position_of("time", time, np.atleast_1d(job.blank["time"]))
    if out is not None and time is not None:
        raise InputError("--time picks what is printed, and -o writes every time. Leave one out.")
    answer = job.answer(label)
    Printer(time)(Answer(job, label, answer) if out is None else write_answer(answer, out))
