"""The features of an instance, by which the table chooses its engines. Each is worked out at most once."""

from functools import cached_property
from typing import TYPE_CHECKING

from shopbound.constraints import shapes
from shopbound.cyclic import CyclicShop
from shopbound.flat.shop import FlatShop, flatten
from shopbound.instance import Instance
from shopbound.objectives import SHOP_OBJECTIVES, Form
from shopbound.runtime.clock import clock
from shopbound.shop import Shop
from shopbound.single_machine import SingleMachine

if TYPE_CHECKING:
    from shopbound.bounds.shop.terms import TermBounds
    from shopbound.flat.constrained import ConstrainedShop
    from shopbound.heuristics.shop.annealing.constructor import Constructor
    from shopbound.heuristics.shop.tabu.search import SharedPool


class Features:
    """An instance's family, constraints, objective, structure and sizes, and what the engines of one run work on.

    With a ``term``, the objective is that one term of a shop's weighted sum.
    """

    def __init__(self, instance: Instance, terms: "TermBounds | None" = None, term: str | None = None) -> None:
        self.instance = instance
        self.term = term
        self._terms = terms
        self.jobs = len(instance.jobs)
        self.operations = sum(len(job.operations) for job in instance.jobs)
        self.is_single_machine = isinstance(instance, SingleMachine)
        self.is_cyclic = isinstance(instance, CyclicShop)
        self.is_plain = isinstance(instance, Shop) and instance.is_plain  # a shop with no side constraint
        self.is_constrained = isinstance(instance, Shop) and not instance.is_plain  # any other shop

    @cached_property
    def shape(self) -> str | None:
        """One of the shapes in ``constraints/shapes.py``, or None if the instance is no shop."""
        return shapes.shape_of(self.instance) if isinstance(self.instance, Shop) else None

    @cached_property
    def constraints(self) -> frozenset[str]:
        """The names of a shop's side constraints."""
        return frozenset(self.shop.constraints)

    @cached_property
    def options(self) -> int:
        """The number of a shop's options, that is of its operations on each of their machines."""
        return sum(len(operation) for job in self.shop.jobs for operation in job.operations)

    @cached_property
    def is_min_max(self) -> bool:
        """Whether the objective is one maximum over the jobs, such as the makespan."""
        objective = SHOP_OBJECTIVES.get(self.term or self.shop.objective)
        return objective is not None and objective.is_regular and objective.form == Form.MAX

    @property
    def shop(self) -> Shop:
        """The instance, where it is a shop."""
        assert isinstance(self.instance, Shop)
        return self.instance

    @property
    def single_machine(self) -> SingleMachine:
        """The instance, where it is one machine."""
        assert isinstance(self.instance, SingleMachine)
        return self.instance

    @property
    def cyclic(self) -> CyclicShop:
        """The instance, where it is a cyclic shop."""
        assert isinstance(self.instance, CyclicShop)
        return self.instance

    @cached_property
    def flat(self) -> FlatShop:
        """A plain shop's arrays."""
        return flatten(self.shop)

    @cached_property
    def constrained(self) -> "ConstrainedShop":
        """Any shop's arrays with its side constraints, and with the ``term`` as its objective if there is one."""
        if self.term is not None and self._terms is not None:
            return self._terms.views[self.term]
        from shopbound.flat.constrained import flatten_constrained  # a plain shop's makespan needs none of this

        constrained = flatten_constrained(self.shop)
        return constrained if self.term is None else constrained.for_term(self.term)

    @cached_property
    def constructor(self) -> "Constructor":
        """The run's composite dispatching rule for a constrained shop, from which several searches start."""
        with clock.held():
            from shopbound.heuristics.shop.annealing.constructor import Constructor
        return Constructor(self.constrained)

    @cached_property
    def shared_pool(self) -> "SharedPool":
        """Where the run's tabu search and its rerouted starts meet."""
        with clock.held():
            from shopbound.heuristics.shop.tabu.search import SharedPool
        return SharedPool()

    @property
    def terms(self) -> "TermBounds":
        """The bounds on the terms of a constrained shop's objective. They are there only in a run of ``auto``."""
        assert self._terms is not None
        return self._terms

    @cached_property
    def by_term(self) -> "list[Features]":
        """The features of a constrained shop under each regular term of its objective."""
        if not self.is_constrained:
            return []
        regular = [term for term in self.shop.terms if SHOP_OBJECTIVES[term].is_regular]
        return [Features(self.instance, self._terms, term) for term in regular]
