"""The method registry, solving, experiments, reports and the command line."""
