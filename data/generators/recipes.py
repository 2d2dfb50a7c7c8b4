"""The generators by name, singly or as their source's whole set."""

import inspect
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple

from shopbound.data.generators import shop, single_machine
from shopbound.errors import InputError, unknown
from shopbound.instance import Instance
from shopbound.schedule import exact
from shopbound.values.limits import whole


class Recipe(NamedTuple):
    draw: Callable[..., Instance]
    # The source's set: every size with every combination of the grid, so many times each.
    sizes: Sequence[tuple[int, ...]] = ()
    grid: Mapping[str, Sequence[Any]] = {}
    repeats: int = 1

    @property
    def defaults(self) -> dict[str, Any]:
        return {name: option.default for name, option in inspect.signature(self.draw).parameters.items()}


def _jobs(*counts: int) -> list[tuple[int]]:
    return [(count,) for count in counts]


RECIPES = {
    "taillard": Recipe(
        shop.taillard,
        [(15, 15), (20, 15), (20, 20), (30, 15), (30, 20), (50, 15), (50, 20), (100, 20)],
        repeats=10,
    ),
    "entropy": Recipe(
        shop.entropy,
        [(8, 7), (10, 12), (20, 17)],
        {"time_entropy": (0, 0.5, 1), "route_entropy": (0, 0.5, 1)},
    ),
    "melo": Recipe(
        shop.melo,
        shop.MELO_SIZES,
        {"flexibility": list(shop.MELO_BANDS), "due": list(shop.MELO_DUE_TYPES)},
        5,
    ),
    "bds": Recipe(single_machine.bds, _jobs(8, 9, 10, 11, 12, 15, 20, 25, 30, 40, 50, 75), single_machine.BDS_GRID),
    "bdns": Recipe(single_machine.bdns, _jobs(*range(6, 21), 30, 40, 50, 75, 100, 150), single_machine.BDNS_GRID),
    "bddt": Recipe(single_machine.bddt, _jobs(*range(6, 21)), single_machine.BDNS_GRID),
    "biskup-feldmann": Recipe(
        single_machine.biskup_feldmann,
        _jobs(10, 20, 50, 100, 200, 500, 1000),
        {"index": range(1, 11), "due_ratio": (0.2, 0.4, 0.6, 0.8)},
    ),
    "cyclic": Recipe(shop.cyclic),
}


def _recipe(name: str, options: Mapping[str, Any]) -> tuple[Recipe, dict[str, Any]]:
    if name not in RECIPES:
        raise unknown("recipe", name, RECIPES)
    recipe, typed = RECIPES[name], {}
    for key, value in options.items():
        if key not in recipe.defaults:
            raise unknown(f"option of {name}", key, recipe.defaults)
        kind = type(recipe.defaults[key])
        try:
            typed[key] = kind(str(value))
        except ValueError:
            raise InputError(f"{key} must be a {'whole ' * (kind is int)}number, not {value!r}") from None
    return recipe, typed


def generate(recipe: str, **options: Any) -> Instance:
    """Draw one instance. The same options, ``seed`` among them, give the same instance everywhere."""
    found, typed = _recipe(recipe, options)
    return found.draw(**typed)


def generate_set(recipe: str, **options: Any) -> Iterator[Instance]:
    """Draw the source's whole set, or the part of it that has the given options, ``repeats`` times over."""
    stated_repeats = options.pop("repeats", None)
    found, typed = _recipe(recipe, options)
    repeats = found.repeats if stated_repeats is None else whole(exact(stated_repeats, "repeats"), "repeats", 1)
    sizes = [dict(zip(("jobs", "machines"), size, strict=False)) for size in found.sizes]
    sizes = [size for size in sizes if all(typed.get(key, n) == n for key, n in size.items())] or [{}]
    grid = {key: values for key, values in found.grid.items() if key not in typed}
    if "seed" in found.defaults:
        first = typed.pop("seed", 0) * repeats
        grid["seed"] = range(first, first + repeats)
    for size, values in product(sizes, product(*grid.values())):
        yield found.draw(**{**size, **dict(zip(grid, values, strict=True)), **typed})
