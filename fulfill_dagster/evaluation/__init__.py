"""Checks a plan from the outside. It shares no code with the formulation."""
