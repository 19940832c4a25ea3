"""Options of the commands that spread their work over processes."""

from __future__ import annotations

import click

jobs = click.option("--jobs", "-j", type=int, metavar="N", help="Most processes to use. Default: all cores.")
scheduler = click.option("--scheduler", metavar="ADDRESS", help="Work on the Dask cluster at this address.")
