"""`stochtb report`."""

import click

from stochtb.errors import FileError


@click.command(short_help="Write a result up as one HTML page to hand on.")
@click.argument("result", metavar="RESULT.nc")
@click.option("-o", "--out", metavar="FILE", help="The page to write.  [default: RESULT.html]")
@click.option(
    "--baseline", metavar="NAME", help="The scenario to compare with.  [default: the first]"
)
def report(result: str, out: str | None, baseline: str | None) -> None:
    """Write a report on a saved result, for a reader who is not a modeller.

    It gives the answer in sentences, then charts and tables, the assumptions, the model's caveats
    and how to run it again. The page is one file, and needs no network.
    """
    import stochtb
    from stochtb.cli import printing as work
    from stochtb.report.page.render import render
    from stochtb.study.schema import Study
    from stochtb.tables.atomic import atomic_write
    from stochtb.tables.text import as_path

    if out is None:
        out = f"{result[:-3] if result.lower().endswith('.nc') else result}.html"
    runs = stochtb.load(result, lazy=True)
    # With a folder in front, a file that is named like a built-in model is still a file.
    work.check_outputs([out], str(as_path(result).absolute()), Study(model=""), "result")
    if out.lower().endswith(".nc"):
        raise FileError(f"-o writes HTML here, so '{out}' is the wrong name. End it with .html.")
    page, note = render(runs, result, baseline), work.saved_note(out)
    with atomic_write(out) as partial:
        partial.write_text(page, encoding="utf-8", errors="replace")
    click.echo(note)
