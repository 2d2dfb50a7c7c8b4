"""The one way to CP-SAT, for `bounds` and for `control`: its models, its runs, and the gate for its verdicts."""
