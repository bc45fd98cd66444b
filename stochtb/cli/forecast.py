"""`stochtb forecast`."""

import re
from typing import Any

import click

from stochtb.cli.options import force_option, model_option

_PARTS = ("period", "year", "count", "district")


@click.command(short_help="Forecast a district's counts, and say whether any was unusual.")
@click.argument("counts")
@click.option(
    "--model", "file", required=True, metavar="FILE", help="A fitted country, or any model."
)
@click.option(
    "--population",
    required=True,
    metavar="N",
    help="The district's people, or a table of year and population.",
)
@click.option("--years", type=float, default=1, metavar="N", help="To forecast.  [default: 1]")
@click.option("--output", metavar="NAME", help="What is counted.  [default: notified_cases]")
@click.option(
    "--scenario", multiple=True, metavar="NAME", help="One to run on from the counts. Repeatable."
)
@click.option("--until", metavar="PERIOD", help="The last period to use, such as 2024Q3.")
@click.option("--district", metavar="NAME", help="The one to read, if the file has several.")
@click.option("--period-column", metavar="HEADER", help="If it is not period, date, month...")
@click.option("--year-column", metavar="HEADER", help="If years have a column, not called year.")
@click.option("--count-column", metavar="HEADER", help="If it is not count, cases, notified...")
@click.option("--district-column", metavar="HEADER", help="If it is not district, county, state...")
@click.option("--sheet", metavar="NAME", help="If several sheets could be the counts.")
@click.option("--replicates", type=int, metavar="N", help="Of the forecast.  [default: 4000]")
@click.option("--seed", type=int, metavar="N", help="Without one, a seed is drawn and recorded.")
@model_option
@click.option(
    "-o", "--out", metavar="NAME", help="Write NAME.csv and NAME.html.  [default: COUNTS.forecast]"
)
@force_option
def forecast(
    counts: str,
    file: str,
    population: str,
    scenario: tuple[str, ...],
    options: tuple[str, ...],
    out: str | None,
    **flags: Any,
) -> None:
    """Forecast the counts in a CSV, TSV or xlsx file, and write a table and a page.

    COUNTS has a count for each month or quarter: long, or wide with years down or across. The
    model gives the trend. The counts give the district's own level, season and variation.

    \b
    Examples:
      stochtb forecast quarters.csv --model kenya.model.json --population 900000
      stochtb forecast all.xlsx --district Kitui --model kenya.model.json --population 1200000
    """
    from stochtb.cli.report import without_backend

    without_backend()
    from stochtb.fitting.counts.forecast import forecast as make
    from stochtb.report.forecast.figures import table_of
    from stochtb.report.terminal.forecast import print_forecast
    from stochtb.study.country import file_name
    from stochtb.study.models import load_model, short_name
    from stochtb.study.outputs import check_outputs, saved_note
    from stochtb.study.override import model_options
    from stochtb.study.report import REPORT, write_report
    from stochtb.tables.write import TABLE, write_csv

    named = {part: flags.pop(f"{part}_column") for part in _PARTS}
    if out is None:
        district = f".{file_name(flags['district'], 'district')}" if flags["district"] else ""
        out = f"{short_name(counts)}{district}.forecast"
    stem = re.sub(r"(?i)\.(csv|html)$", "", out)
    table, page = f"{stem}.csv", f"{stem}.html"
    for source, kind in [(counts, "counts"), (file, "model"), (population, "table")]:
        check_outputs({table: TABLE, page: REPORT}, source, kind)
    model = load_model(file, **model_options(options))
    outlook = make(
        model,
        counts,
        population=_number_or_file(population),
        scenarios=list(dict.fromkeys([*list(model.scenarios)[:1], *scenario]))
        if scenario
        else None,
        columns={part: header for part, header in named.items() if header},
        **{name: value for name, value in flags.items() if value is not None},
    )
    notes = [saved_note(table), f"{saved_note(page)}. Open that first."]
    write_csv(table_of(outlook), table)
    write_report(outlook, page)
    print_forecast(outlook, notes)


def _number_or_file(text: str) -> float | str:
    plain = re.sub(r"(?<=\d)[,_ ](?=\d{2,3}\b|\d{3}_)", "", text)
    try:
        return float(plain)
    except ValueError:
        return text
