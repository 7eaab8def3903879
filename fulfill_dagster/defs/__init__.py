"""Dagster's view of the pipeline: assets, checks, jobs, the schedule and sensors. No business logic."""
