"""The published plan for people: the HTML report, and exports."""
