"""What works on a changed model: its solutions and bounds so far, the repair, the search and the solvers."""
