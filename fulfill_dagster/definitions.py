"""What Dagster loads for a project that has it to itself. `build_definitions` is for joining another's."""

from fulfill_dagster.defs.building import definitions_of
from fulfill_dagster.defs.deployment import STANDALONE

defs = definitions_of(STANDALONE)
