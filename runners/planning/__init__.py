"""Going on from a plan once something has happened."""
