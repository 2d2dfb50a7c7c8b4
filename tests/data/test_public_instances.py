import shutil
from dataclasses import replace

import pytest

import shopbound as sb
from shopbound.data import catalogue
from shopbound.data.generators.recipes import RECIPES, generate_set
from shopbound.runners.gap_tables.sources import given_in_table


def routes(shop):
    """The jobs, with machines by their rank and not by their names."""
    rank = {name: index for index, name in enumerate(shop.machines)}
    return [[{rank[m]: p for m, p in times.items()} for times in job.operations] for job in shop.jobs]


# The folder also holds schedules, result tables and other kinds of problem, so the sets are named.
SETS = [
    "scheduleopt/jobshop/**/*",
    "scheduleopt/flexible-jobshop/instances/fjsp/**/*",
    "cicirello/*/*",
    "generated/tardiness-*",
    "generated/windows-*",
    "generated/setups-*",
    "generated/shifts-*",
    "generated/plant-*",
    "scheduleopt/flexible-jobshop/instances/fajsp/**/*",
    "wider/Fattahi_*",
    "wider/t2-*",
]
DIALECTS = [
    *("ft06-commented", "ft06-jsplib.json", "ft06-matrices.json", "ft06.dzn", "ft10-pairs.json"),
    *("mk01-zero-based.txt", "mk01-scheduleopt.json", "ta01-taillard.txt", "ta01-two-matrices.txt"),
]


@pytest.mark.slow
@pytest.mark.parametrize("pattern", SETS)
def test_every_file_loads_without_a_format(public, pattern):
    paths = [path for path in public.glob(pattern) if path.is_file()]
    for path in paths:
        options = {"index": 2} if path.name[:3] in ("wt4", "wt5", "sch") else {}
        instance = sb.load(path, **options, due_ratio=0.4 if path.name.startswith("sch") else None)
        assert instance.kind == ("single-machine" if path.name.startswith(("wt", "sch", "windows")) else "shop"), path
    assert paths


@pytest.mark.parametrize("name", DIALECTS)
def test_each_dialect_equals_its_standard_twin(public, name):
    assert routes(sb.load(public / "dialects" / name)) == routes(sb.load(name[:4]))


def test_the_generators_equal_the_public_files(public):
    for name in ("ta01", "ta41"):
        assert sb.load(name) == sb.load(next(public.rglob(f"{name}js.txt")))
    for jobs in (10, 100):
        path = next(public.rglob(f"sch{jobs}.txt"))
        for index in range(1, 11):
            assert sb.load(f"sch{jobs}-{index}-h0.6") == sb.load(path, index=index, due_ratio=0.6)


@pytest.mark.parametrize(
    ("name", "constraints", "jobs", "operations"),
    [("dafjs10", ("graphs",), 8, 58), ("yfjs19", ("graphs",), 17, 289), ("j8-per0-1", ("open",), 8, 64)],
)
def test_the_wider_sets_by_name(public, name, constraints, jobs, operations):
    shop = sb.load(name)
    assert (shop.constraints, len(shop.jobs), sum(len(job.operations) for job in shop.jobs)) == (
        constraints,
        jobs,
        operations,
    )


def test_the_flow_shops_begin_as_published():
    shop = sb.load("tfs001")
    assert [job.operations[0]["M1"] for job in shop.jobs[:5]] == [54, 83, 15, 71, 77]
    assert shop.permutation and catalogue.best_known(shop) == (1278, 1278)
    assert catalogue.best_known(replace(sb.load("tfs002"), permutation=False)) is None


def test_ta01_begins_as_published():
    first = sb.load("ta01").jobs[0].operations
    assert first[:3] == ({"M6": 94}, {"M12": 66}, {"M4": 10})


def test_only_the_very_data_earns_the_published_bounds(public, tmp_path):
    shutil.copy(next(public.rglob("ft06.txt")), "mine.txt")
    (tmp_path / "ft06.txt").write_text("1 1\n0 5\n")
    (tmp_path / "la01").write_text("1 1\n0 5\n")
    assert catalogue.best_known(sb.load("mine.txt")) == (55, 55)
    assert catalogue.best_known(sb.load("ft06.txt")) is catalogue.best_known(sb.load("la01")) is None
    assert catalogue.best_known(sb.load("ft06", objective="total-completion")) is None
    assert catalogue.best_known(sb.load("ft06", time_scale=2)) is None


def test_a_changed_instance_loses_its_bounds():
    shop = sb.load("ta01")
    assert catalogue.best_known(shop) == (1231, 1231)
    assert catalogue.best_known(replace(shop, jobs=shop.jobs[1:])) is None


@pytest.mark.parametrize("recipe", sorted(set(RECIPES) - {"biskup-feldmann"}))
def test_a_seed_fixes_an_instance(recipe):
    assert sb.generate(recipe, seed=1) == sb.generate(recipe, seed=1) != sb.generate(recipe, seed=2)


def test_the_sets_have_the_sources_sizes():
    assert len({shop.name for shop in generate_set("melo", machines=5)}) == 3 * 60
    assert [len(list(generate_set(recipe, jobs=8))) for recipe in ("bds", "bdns", "bddt")] == [12, 16, 16]


def test_bddt_keeps_the_triangle_inequality():
    for instance in generate_set("bddt", jobs=12):
        setups, jobs = instance.setups, range(12)
        assert all(
            setups[i][k] <= setups[i][j] + instance.jobs[j].duration + setups[j][k]
            for i in jobs
            for j in jobs
            for k in jobs
        )


def test_entropy_zero_is_a_flow_shop_of_equal_jobs():
    shop = sb.generate("entropy", time_entropy=0, route_entropy=0)
    work = sum(sum(times.values()) for times in shop.jobs[0].operations)
    assert len({job.operations for job in shop.jobs}) == 1
    assert all(1.3 <= job.due / (job.release + work) <= 1.61 for job in shop.jobs)


@pytest.mark.filterwarnings("ignore::shopbound.errors.InputWarning")
def test_files_that_hold_several_instances(public):
    dialects = public / "dialects"
    assert routes(sb.load(dialects / "jobshop1.txt", index=6)) == routes(sb.load("ft06"))
    assert routes(sb.load(dialects / "jobshoplib.json", index=1)) == routes(sb.load("abz5"))
    for index in range(1, 11):
        assert routes(sb.load(dialects / "ta11-to-ta20.npy", index=index)) == routes(sb.load(f"ta{10 + index}"))
    flow = sb.load(dialects / "tfs001-by-machine.txt")
    assert (routes(flow), flow.constraints) == (routes(sb.load("tfs001")), ("permutation",))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::shopbound.errors.InputWarning")
def test_published_schedules_and_tables(public):
    assert sb.verify("abz5", public / "dialects" / "abz5-starts.csv") == 1234
    assert sb.verify("ft10", public / "dialects" / "ft10-schedule.csv") == 930
    firsts = {"kobe.csv": ("mk01", 40), "optalcp.csv": ("mt10x", 918), "weise.txt": ("ft06", 55)}
    for name, first in firsts.items():
        claim = given_in_table(public / "dialects" / f"results-{name}", {}).entries[0]
        assert (claim.name, claim.run.value) == first
