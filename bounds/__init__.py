"""CP-SAT and relaxations: lower bounds."""
