"""From the arguments of a comparison to its runs and their keys."""

from pathlib import Path

from shopbound.runners.experiments.arguments import read_instances, read_methods, read_seeds
from shopbound.runners.experiments.tasks import make_tasks
from support import TINY


def test_a_methods_text_is_split_into_settings_and_parameters():
    (method,) = read_methods("sa-random:time-limit=5:cooling=0.8:only=ta*", Path())
    assert (method.method, method.only) == ("sa-random", "ta*")
    assert (method.options, method.parameters) == ({"time_limit": 5.0}, {"cooling": "0.8"})
    assert method.label == "sa-random:time_limit=5:cooling=0.8"


def test_each_instance_method_and_seed_has_a_task_with_a_key_of_its_own():
    cases = read_instances([TINY, "windows-8", TINY], {}, Path())
    tasks = make_tasks(cases, read_methods(["spt", "search"], Path()), read_seeds([4, 7, 4]), {})
    assert len({task.key for task in tasks}) == len(tasks) == 2 * 2 * 2
    refused = [(task.case.instance.name, task.label, task.seed) for task in tasks if not task.prepared]
    assert refused == [("windows-8", "spt", 4), ("windows-8", "spt", 7)]
