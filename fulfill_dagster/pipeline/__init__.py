"""The steps from validated inputs to a published plan. They know tables and files, but not Dagster."""
