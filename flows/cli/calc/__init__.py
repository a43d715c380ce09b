"""`knockon calc`: one formula on given or calibrated numbers.

`knockon --help` imports this package, so a model that needs NumPy is imported only when its
command runs.
"""

import typer

from flows.cli.calc import capacity, delay, inspection, throughput, yards

app = typer.Typer(
    help="Work out one formula on given numbers, or with --db on calibrated ones.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for _subject in (delay, capacity, yards, throughput, inspection):
    app.add_typer(_subject.app)
