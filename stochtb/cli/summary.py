"""`stochtb summary`."""

import click

from stochtb.cli.options import csv_option, force_option, given_flags, time_option


@click.command(short_help="Show the means, quantiles and standard errors of a result.")
@click.argument("result", metavar="RESULT.nc")
@csv_option
@click.option(
    "--output",
    "outputs",
    multiple=True,
    metavar="NAME",
    help="A variable to summarize. Repeatable.  [default: the headline; with -o, all]",
)
@click.option(
    "--quantile",
    "quantiles",
    multiple=True,
    metavar="P",
    help="Repeatable.  [default: 0.025, 0.5 and 0.975]",
)
@force_option
@time_option
def summary(result: str, out: str | None, time: float | None, **keys: tuple[str, ...]) -> None:
    """Summarize a saved result over its draws and replicates.

    Prints the mean, the standard deviation, the Monte Carlo standard error of the mean (mcse),
    quantiles, and the count of runs in which the value is defined.
    """
    from stochtb.cli.printing import answer_one
    from stochtb.study.analyses.impact import Summary
    from stochtb.study.outputs import check_outputs
    from stochtb.study.saved import SavedJob
    from stochtb.study.schema import Study
    from stochtb.tables.write import TABLE

    table = Summary.check(given_flags(keys), "On the command line")
    study = Study(model="").with_analysis("summary", table)
    check_outputs({} if out is None else {out: TABLE}, result, "result")
    answer_one(SavedJob(study, result), "summary", out, time)
