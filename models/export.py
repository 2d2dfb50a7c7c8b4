"""A model as an LP or MPS file, and a MIP start to go with it."""

import re
import tempfile
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import pyomo.environ as pyo

from shopbound.models.formulation import goal_of

MODEL_SUFFIXES = (".lp", ".mps")
# The first line, and the line for a variable: for HiGHS and SCIP, for Gurobi, and for CBC.
START_LAYOUTS = {
    ".sol": ("=obj= {objective:.17g}", "{name} {value:.17g}"),
    ".mst": ("# Objective value = {objective:.17g}", "{name} {value:.17g}"),
    ".cbc": ("Feasible - objective value {objective:.17g}", "{index} {name} {value:.17g}"),
}
_CONSTANT = "ONE_VAR_CONSTANT"  # the column in which Pyomo writes an objective's constant
_LONGEST_NAME = 80


def model_text(model: Any, suffix: str) -> tuple[str, dict[str, Any]]:
    """The file's text, and the variables by their names in it."""
    labels: dict[int, str] = {}
    taken: set[str] = set()

    def label(component: Any) -> str:
        if id(component) not in labels:
            # Users' names may hold anything, and may collide once they are made safe.
            name = re.sub(r"[^A-Za-z0-9]+", "_", component.name).strip("_")[:_LONGEST_NAME]
            while name in taken:
                name = f"{name}_{len(taken)}"
            taken.add(name)
            labels[id(component)] = name
        return labels[id(component)]

    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder, f"model{suffix}")
        options: dict[str, Any] = {"labeler": label}
        if suffix == ".mps" and goal_of(model).sense == pyo.minimize:
            options["skip_objective_sense"] = True  # CBC and GLPK cannot read the section that says so
        _, symbols = model.write(str(scratch), io_options=options)
        text = scratch.read_text()
    written = model.solutions.symbol_map[symbols].bySymbol
    columns = {name: item for name, item in written.items() if item.ctype is pyo.Var and name != _CONSTANT}
    if re.search(rf"(?<!\w){_CONSTANT}\b", text):
        columns[_CONSTANT] = SimpleNamespace(value=1)
    return text, columns


def start_text(model: Any, variables: dict[str, Any], suffix: str) -> str:
    """The variables' present values, as a start file of the kind that ``suffix`` names."""
    first, line = START_LAYOUTS[suffix]
    lines = [first.format(objective=pyo.value(goal_of(model), exception=False) or 0)]
    for index, (name, variable) in enumerate(variables.items()):
        if variable.value is not None:
            lines.append(line.format(index=index, name=name, value=variable.value))
    return "\n".join(lines) + "\n"
