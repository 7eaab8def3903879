"""From a shop's own exports to a project: recognize tables and columns, and write settings for review."""
