"""`fulfill pull`"""

import argparse

from fulfill_dagster.cli.options import project_of
from fulfill_dagster.cli.output import note, warn
from fulfill_dagster.settings import Settings
from fulfill_dagster.shopify.pull import pull


def main(options: argparse.Namespace) -> None:
    pull_and_say(project_of(options).settings())


def pull_and_say(settings: Settings) -> None:
    done = pull(settings, note)
    warn(done.notes)
    print(
        f"Pulled {done.rows['products']:,} variants, {done.rows['inventory']:,} stock levels and "
        f"{done.rows['orders fetched']:,} new or changed orders. There are {done.rows['actuals']:,} order lines in all."
    )
