"""`--id` and `--ids-from`, for the commands that read sources. `products.lists.ids.load_choice` takes their values."""

import click

from xpcal.cli import options

choice_options = options.combine(
    click.option("--id", "ids", metavar="ID", multiple=True, help="Only this source. May be given more than once."),
    click.option(
        "--ids-from",
        type=options.PATH,
        metavar="FILE",
        help="Only the sources in FILE: a table with a column source_id, or one id a line.",
    ),
)
