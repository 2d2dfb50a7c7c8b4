"""The recipes of the learning-based papers, and sets of any recipe."""

import pickle
from collections import Counter
from statistics import mean

import pytest

import shopbound as sb
from shopbound.data.generators.recipes import RECIPES
from shopbound.instance import fingerprint


def operations_of(shops):
    return [operation for shop in shops for job in shop.jobs for operation in job.operations]


# The figures are those of the public sets of 10 machines.
@pytest.mark.parametrize(
    "recipe, lengths, longest, mean_time, mean_choices",
    [("sd1", {8, 9, 10, 11, 12}, 20, 10.3, 5.5), ("sd2", {10}, 99, 50.0, 5.5), ("l2s", {10}, 98, 49.5, 1)],
)
def test_a_recipe_has_the_statistics_of_its_public_sets(recipe, lengths, longest, mean_time, mean_choices):
    shops = list(sb.generate(recipe, jobs=20, machines=10, count=25))
    operations = operations_of(shops)
    times = [time for operation in operations for time in operation.values()]
    assert {len(job.operations) for shop in shops for job in shop.jobs} == lengths
    assert set(times) == set(range(1, longest + 1))
    assert mean(times) == pytest.approx(mean_time, rel=0.03)
    assert mean(map(len, operations)) == pytest.approx(mean_choices, rel=0.03)
    uses = Counter(machine for operation in operations for machine in operation)
    assert len(uses) == 10 and max(uses.values()) < 1.1 * min(uses.values())


def test_the_times_of_an_sd1_operation_are_within_a_fifth_of_one_mean():
    ranges = [(round(0.8 * centre), round(1.2 * centre)) for centre in range(1, 21)]
    for operation in operations_of(sb.generate("sd1", count=10)):
        assert any(low <= min(operation.values()) and max(operation.values()) <= high for low, high in ranges)


def test_l2s_draws_every_route():
    shop = sb.generate("l2s", jobs=600, machines=3)
    routes = Counter(tuple(machine for operation in job.operations for machine in operation) for job in shop.jobs)
    assert all(sorted(route) == ["M1", "M2", "M3"] for route in routes)
    assert len(routes) == 6 and min(routes.values()) > 70


def test_a_seed_gives_the_same_instances_in_every_release():
    drawn = [fingerprint(sb.generate(recipe, count=2, seed=3)[1])[:8] for recipe in ("sd1", "sd2", "l2s")]
    assert drawn == ["3baa4b49", "07dd3c7c", "32e9571d"]


@pytest.mark.parametrize("recipe", RECIPES)
def test_every_recipe_gives_a_set(recipe):
    instances = sb.generate(recipe, jobs=5, count=3)
    assert isinstance(instances, sb.InstanceSet) and len(set(map(fingerprint, instances))) == 3
    assert [instance.name for instance in instances] == [f"{instances.name}-{number}" for number in (1, 2, 3)]
    assert instances[0] == sb.generate(recipe, jobs=5)


def test_a_huge_set_costs_nothing_and_travels_in_slices():
    shops = sb.generate("l2s", jobs=6, machines=6, count=10**9)
    content = pickle.dumps(shops[500:5_000_000])
    assert len(content) < 1000
    arrived = pickle.loads(content)
    assert arrived[7] == shops[507] and arrived[7].name == "l2s-6x6-s0-508"
    assert shops[-1].name == "l2s-6x6-s0-1000000000"


def test_sets_of_other_seeds_share_nothing_and_a_larger_set_begins_with_a_smaller():
    training = list(sb.generate("l2s", jobs=3, machines=3, count=60, seed=0))
    assert not any(shop in training for shop in sb.generate("l2s", jobs=3, machines=3, count=10, seed=1))
    assert list(sb.generate("l2s", jobs=3, machines=3, count=10, seed=0)) == training[:10]


def test_a_sets_name_has_the_options_that_set_it_apart():
    assert sb.generate("melo", flexibility=80, due="1.0", seed=2, count=1).name == "melo-10x5-flexibility80-s2"


@pytest.mark.parametrize(
    "recipe, options, cause",
    [
        ("l2s", {"count": 0}, "count must be at least 1"),
        ("l2s", {"count": 2.5}, "count must be a whole number"),
        ("l2s", {"count": 2, "jobs": 0}, "number of jobs must be at least 1"),
        ("taillard", {"count": 2, "time_seed": 1, "machine_seed": 2}, "fix one instance"),
    ],
)
def test_a_wrong_set_is_refused_at_once(recipe, options, cause):
    with pytest.raises(sb.InputError, match=cause):
        sb.generate(recipe, **options)
