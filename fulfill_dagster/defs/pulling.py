"""The pull from Shopify, as the asset that the inputs are read from."""

from datetime import timedelta

import dagster as dg

from fulfill_dagster.defs.blueprints import Events
from fulfill_dagster.defs.specs import made, spec, verdict
from fulfill_dagster.defs.steps import Stage
from fulfill_dagster.inputs.sources.pulled import last_pull
from fulfill_dagster.settings import BASE
from fulfill_dagster.shopify.pull import pull
from fulfill_dagster.support.errors import FulfillError

ASSET, CHECK = "shopify_store", "pull_is_whole"
PULLED = ("products", "inventory", "actuals", "bundles")
SAME_NIGHT = timedelta(minutes=30)  # a one-period model makes a run for each period

PULL_SPEC = spec(
    ASSET, "The products, stock and orders of shopify_store, if that is set", "fetch", [], "python", skippable=True
)
PULL_CHECK = dg.AssetCheckSpec(CHECK, asset=ASSET, description="Everything was fetched tonight")


def pull_first(this: Stage, failures: list[str]) -> Events:
    """A scenario plans from the base plan's pull. If the pull fails, the last whole one is better than no plan."""
    if not this.settings.shopify_store or this.deployment.key(ASSET) not in this.context.selected_asset_keys:
        return
    last = last_pull(this.settings)
    is_shared = last and (this.scenario != BASE or (last.age < SAME_NIGHT and not this.steps.plans_together))
    if is_shared or this.workspace.has(this.name):
        return
    try:
        done = pull(this.settings, this.report)
    except (FulfillError, OSError) as error:
        if last is None:
            raise
        failures.append(
            f"tonight's pull failed, so this is the store as of {last.began[:16].replace('T', ' ')} UTC: {error}"
        )
        this.report(failures[-1])
    else:
        yield made(ASSET, **done.rows)
    yield verdict(ASSET, CHECK, failures)
