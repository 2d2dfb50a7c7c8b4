"""Pyomo expressions as sums over columns. Unlike Pyomo's own readers, it keeps a fixed variable as a column."""

import math
from typing import Any

import pyomo.environ as pyo
from pyomo.common.numeric_types import native_types
from pyomo.core.expr import identify_variables, numeric_expr, relational_expr, replace_expressions

from shopbound.linear.program import LinearRow, Terms

CONSTANT = -1  # stands for a column
_LEAST_SIZE = 1e-9  # on a smaller scale, a float's rounding error would pass for a broken row


class NotLinear(Exception):
    """An expression is neither linear nor made of products."""


def fixed_value(expression: Any) -> float:
    """The value of an expression that Pyomo calls fixed. It may hold variables with no value, behind a factor of 0."""
    if not pyo.is_potentially_variable(expression):
        return pyo.value(expression)
    ones = {id(variable): 1 for variable in identify_variables(expression, include_fixed=False)}
    return pyo.value(replace_expressions(expression, ones))


class Columns:
    """A program's columns, numbered as they are met. One that stands for a sum or a product has no variable."""

    def __init__(self, variables: list[Any]) -> None:
        self.variables = list(variables)
        self.number = {id(variable): column for column, variable in enumerate(variables)}
        self.derived: dict[int, Terms | tuple[int, int]] = {}  # a sum, or the product of two columns
        self._by_definition: dict[Any, int] = {}
        self.named_met: set[int] = set()  # the ids of the named expressions that were read

    def of(self, variable: Any) -> int:
        """A variable's column, which is new if it has none yet."""
        if id(variable) not in self.number:
            self.number[id(variable)] = self.add(variable)
        return self.number[id(variable)]

    def add(self, variable: Any = None) -> int:
        """A new column."""
        self.variables.append(variable)
        return len(self.variables) - 1

    def multiplied(self) -> set[int]:
        """The columns that are in a product, by themselves or in a sum."""
        return {column for definition in self.derived.values() for column in definition}

    def terms(self, *parts: tuple[Any, float]) -> Terms:
        """The terms of the sum of these expressions, each times its factor. ``CONSTANT`` is always among them."""
        terms: Terms = {CONSTANT: 0.0}
        waiting = list(parts)
        while waiting:
            node, factor = waiting.pop()
            if node.__class__ in native_types:
                terms[CONSTANT] += factor * node
            elif node.is_variable_type():
                column = self.of(node)
                terms[column] = terms.get(column, 0.0) + factor
            elif isinstance(node, numeric_expr.SumExpression):
                waiting += [(part, factor) for part in node.args]
            elif node.is_named_expression_type():
                self.named_met.add(id(node))
                waiting.append((node.expr, factor))
            elif not node.is_potentially_variable():
                terms[CONSTANT] += factor * pyo.value(node)
            elif isinstance(node, numeric_expr.NegationExpression):
                waiting.append((node.args[0], -factor))
            elif isinstance(node, numeric_expr.ProductExpression) and node.args[0].__class__ in native_types:
                waiting.append((node.args[1], factor * node.args[0]))
            else:
                for column, inner in self._of_another_kind(node).items():
                    terms[column] = terms.get(column, 0.0) + factor * inner
        return terms

    def row(self, relation: Any) -> LinearRow:
        """A Pyomo relation as a row, with its constant moved to the sides."""
        if isinstance(relation, relational_expr.RangedExpression):
            lower, body, upper = relation.args
            if not all(side is None or pyo.is_fixed(side) for side in (lower, upper)):
                raise ValueError("a ranged row needs constants on both sides. Write it as two rows")
            terms = self.terms((body, 1))
            least = -math.inf if lower is None else fixed_value(lower)
            most = math.inf if upper is None else fixed_value(upper)
        else:
            left, right = relation.args
            if left is None or right is None:
                return LinearRow({})
            terms = self.terms((left, 1), (right, -1))
            least = 0 if isinstance(relation, relational_expr.EqualityExpression) else -math.inf
            most = 0
        constant = terms.pop(CONSTANT)
        if any(map(math.isnan, (constant, least, most))):
            raise ValueError("it has a number that is not one")
        if not math.isfinite(sum(terms.values())):
            raise ValueError("it has a factor that is not a finite number")
        size = 1.0 if any(terms.values()) else self._size_of_constants(relation)
        least, most = (side if math.isinf(side) else (side - constant) / size for side in (least, most))
        return LinearRow(terms, least, most)

    def _size_of_constants(self, relation: Any) -> float:
        """A row whose variables have cancelled has no factor to tell its scale, so its constants do."""
        sizes = [abs(self.terms((side, 1))[CONSTANT]) for side in relation.args if side is not None]
        largest = max((size for size in sizes if math.isfinite(size)), default=1.0)
        return min(1.0, max(largest, _LEAST_SIZE))

    def _of_another_kind(self, node: Any) -> Terms:
        if isinstance(node, numeric_expr.ProductExpression):
            return self._product(*node.args)
        if node.is_fixed():
            return {CONSTANT: fixed_value(node)}
        if isinstance(node, numeric_expr.DivisionExpression) and pyo.is_fixed(node.args[1]):
            return self.terms((node.args[0], 1 / fixed_value(node.args[1])))
        if isinstance(node, numeric_expr.PowExpression) and pyo.is_fixed(node.args[1]):
            base = node.args[0]
            power = fixed_value(node.args[1])
            if power in (1, 2):
                return self._product(base, base if power == 2 else 1)
        raise NotLinear

    def _product(self, one: Any, other: Any) -> Terms:
        # A number or a Param is tried as the constant before a fixed variable, which then stays a column.
        orders = sorted([(one, other), (other, one)], key=lambda pair: pyo.is_potentially_variable(pair[0]))
        for constant, rest in orders:
            if pyo.is_fixed(constant):
                return self.terms((rest, fixed_value(constant)))
        sums = sorted((self.terms((side, 1)) for side in (one, other)), key=self._is_of_binaries)
        # Binaries multiply one by one, since a product with a binary can be made linear.
        left, right = (terms if self._is_of_binaries(terms) else self._as_one(terms) for terms in sums)
        product: Terms = {}
        for a, factor in left.items():
            for b, by in right.items():
                column = max(a, b) if CONSTANT in (a, b) else self._derive((min(a, b), max(a, b)))
                product[column] = product.get(column, 0.0) + factor * by
        return product

    def _is_of_binaries(self, terms: Terms) -> bool:
        variables = (self.variables[column] for column in terms if column != CONSTANT)
        return all(variable is not None and variable.is_binary() for variable in variables)

    def _as_one(self, terms: Terms) -> Terms:
        """The same sum with at most one column, which is a derived one if there were more."""
        constant = terms.pop(CONSTANT)
        if len(terms) > 1:
            terms = {self._derive(terms): 1.0}
        return terms | {CONSTANT: constant}

    def _derive(self, definition: Terms | tuple[int, int]) -> int:
        key = frozenset(definition.items()) if isinstance(definition, dict) else definition
        if key not in self._by_definition:
            self._by_definition[key] = self.add()
            self.derived[self._by_definition[key]] = definition
        return self._by_definition[key]
