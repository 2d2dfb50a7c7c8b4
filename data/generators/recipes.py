"""``generate``: the recipes by name, which draw one random instance, many, or the set that their source describes."""

import inspect
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from itertools import product
from typing import Any, NamedTuple, overload

from shopbound.data.generators import learning, shop, single_machine
from shopbound.data.generators.drawn_instances import DrawnInstances
from shopbound.data.sets.instance_set import InstanceSet
from shopbound.data.sets.members import NumberedNames
from shopbound.errors import InputError, unknown
from shopbound.instance import Instance
from shopbound.schedule import exact
from shopbound.values.limits import at_most, whole

# The most instances in a generated set. Each seed of a set has so many seeds of instances to itself.
_MOST_IN_A_SET = 10**9


class Recipe(NamedTuple):
    """A generator, and its source's set: every size with every combination of the grid, ``repeats`` times each."""

    draw: Callable[..., Instance]
    sizes: Sequence[tuple[int, ...]] = ()  # the jobs, and the machines if there are several
    grid: Mapping[str, Sequence[Any]] = {}  # the values of each further option
    repeats: int = 1

    @property
    def defaults(self) -> dict[str, Any]:
        """The recipe's options, with their default values."""
        return {name: option.default for name, option in inspect.signature(self.draw).parameters.items()}


def _job_counts(*counts: int) -> list[tuple[int]]:
    return [(count,) for count in counts]


RECIPES = {
    "taillard": Recipe(
        shop.taillard,
        sizes=[(15, 15), (20, 15), (20, 20), (30, 15), (30, 20), (50, 15), (50, 20), (100, 20)],
        repeats=10,
    ),
    "ku-beck": Recipe(shop.ku_beck, sizes=shop.KU_BECK_SIZES, repeats=10),
    "entropy": Recipe(
        shop.entropy,
        sizes=[(8, 7), (10, 12), (20, 17)],
        grid={"time_entropy": (0, 0.5, 1), "route_entropy": (0, 0.5, 1)},
    ),
    "melo": Recipe(
        shop.melo,
        sizes=shop.MELO_SIZES,
        grid={"flexibility": list(shop.MELO_BANDS), "due": list(shop.MELO_DUE_TYPES)},
        repeats=5,
    ),
    "bds": Recipe(
        single_machine.bds,
        sizes=_job_counts(8, 9, 10, 11, 12, 15, 20, 25, 30, 40, 50, 75),
        grid=single_machine.BDS_GRID,
    ),
    "bdns": Recipe(
        single_machine.bdns,
        sizes=_job_counts(*range(6, 21), 30, 40, 50, 75, 100, 150),
        grid=single_machine.BDNS_GRID,
    ),
    "bddt": Recipe(single_machine.bddt, sizes=_job_counts(*range(6, 21)), grid=single_machine.BDNS_GRID),
    "biskup-feldmann": Recipe(
        single_machine.biskup_feldmann,
        sizes=_job_counts(10, 20, 50, 100, 200, 500, 1000),
        grid={"index": range(1, 11), "due_ratio": (0.2, 0.4, 0.6, 0.8)},
    ),
    "cyclic": Recipe(shop.cyclic),
    "sd1": Recipe(learning.sd1, sizes=learning.SD_SIZES, repeats=100),
    "sd2": Recipe(learning.sd2, sizes=learning.SD_SIZES, repeats=100),
    "l2s": Recipe(learning.l2s, sizes=learning.L2S_SIZES, repeats=100),
}


@overload
def generate(recipe: str, *, count: None = None, **options: Any) -> Instance: ...


@overload
def generate(recipe: str, *, count: int, **options: Any) -> InstanceSet: ...


def generate(recipe: str, *, count: int | None = None, **options: Any) -> Instance | InstanceSet:
    """Draw one instance, or a set of ``count``. The same options, ``seed`` among them, give the same everywhere.

    A set draws an instance only when it is asked for it. A larger set begins with the instances of a smaller one, and
    sets with different seeds are independent.
    """
    typed = _typed_options(recipe, options)
    if count is None:
        return RECIPES[recipe].draw(**typed)
    return _drawn_set(recipe, typed, at_most(_MOST_IN_A_SET, exact(count, "count"), "count", 1))


def _drawn_set(recipe: str, options: dict[str, Any], count: int) -> InstanceSet:
    found = RECIPES[recipe]
    stated = found.defaults | options
    if stated.get("time_seed") and stated.get("machine_seed"):
        raise InputError("time_seed and machine_seed fix one instance; give seed for a set")
    if "seed" in stated:
        seed_option = "seed"
        first_seed = stated["seed"] * _MOST_IN_A_SET
    else:  # the recipe gives public instances, which are numbered
        seed_option = "index"
        first_seed = stated["index"]
    name = _set_name(recipe, stated)
    draw = partial(found.draw, **options)
    draw()  # so that a wrong option is refused now
    seeds = range(first_seed, first_seed + count)
    return InstanceSet(name, DrawnInstances(seeds, NumberedNames(name, range(count)), draw, seed_option))


def _set_name(recipe: str, options: Mapping[str, Any]) -> str:
    """The recipe, the size, the further options that differ from their defaults, and the seed: "l2s-6x6-s0"."""
    size = "x".join(str(options[key]) for key in ("jobs", "machines") if key in options)
    parts = [recipe, size]
    for key, default in RECIPES[recipe].defaults.items():
        if key not in ("jobs", "machines", "seed") and options[key] != default:
            parts.append(f"{key}{options[key]}")
    if "seed" in options:
        parts.append(f"s{options['seed']}")
    return "-".join(parts)


def generate_set(recipe: str, **options: Any) -> Iterator[Instance]:
    """Draw the source's whole set, or the part of it that has the given options, ``repeats`` times over."""
    stated_repeats = options.pop("repeats", None)
    typed = _typed_options(recipe, options)
    found = RECIPES[recipe]
    repeats = found.repeats if stated_repeats is None else whole(exact(stated_repeats, "repeats"), "repeats", 1)
    grid = {key: values for key, values in found.grid.items() if key not in typed}
    if "seed" in found.defaults:
        first_seed = typed.pop("seed", 0) * repeats
        grid["seed"] = range(first_seed, first_seed + repeats)
    for size in _sizes_with(found, typed):
        for values in product(*grid.values()):
            combination = dict(zip(grid, values, strict=True))
            yield found.draw(**(size | combination | typed))


def _typed_options(name: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """Check a recipe's name and options, and convert each option to the type of its default."""
    if name not in RECIPES:
        raise unknown("recipe", name, RECIPES)
    defaults = RECIPES[name].defaults
    typed = {}
    for key, value in options.items():
        if key not in defaults:
            raise unknown(f"option of {name}", key, defaults)
        kind = type(defaults[key])
        try:
            typed[key] = kind(str(value))
        except ValueError:
            expected = "a whole number" if kind is int else "a number"
            raise InputError(f"{key} must be {expected}, not {value!r}") from None
    return typed


def _sizes_with(recipe: Recipe, options: Mapping[str, Any]) -> list[dict[str, int]]:
    """The source's sizes that agree with the options. If none does, the options alone give the size."""
    sizes = []
    for counts in recipe.sizes:
        size = dict(zip(("jobs", "machines"), counts, strict=False))
        if all(options.get(key, count) == count for key, count in size.items()):
            sizes.append(size)
    return sizes or [{}]
