"""The table of engines."""

# ruff: noqa: I001, F401
import shopbound.runners.auto.rows_constrained
import shopbound.runners.auto.rows_first
import shopbound.runners.auto.rows_families
import shopbound.runners.auto.rows_pool
import shopbound.runners.auto.rows_machine
import shopbound.runners.auto.rows_prover
import shopbound.runners.auto.rows_sums
import shopbound.runners.auto.rows_bounds
from shopbound.runners.auto.table import ENGINES as ENGINES
