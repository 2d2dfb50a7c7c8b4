"""From the arguments of a comparison to its runs and their keys."""

from pathlib import Path

from shopbound.runners.experiments.agenda import Agenda
from shopbound.runners.experiments.arguments import read_methods, read_seeds, read_sets
from shopbound.runners.experiments.task_maker import TaskMaker
from support import TINY


def test_a_methods_text_is_split_into_settings_and_parameters():
    (method,) = read_methods("sa-random:time-limit=5:cooling=0.8:only=ta*", Path())
    assert (method.method, method.only) == ("sa-random", "ta*")
    assert (method.options, method.parameters) == ({"time_limit": 5.0}, {"cooling": "0.8"})
    assert method.label == "sa-random:time_limit=5:cooling=0.8"


def test_each_instance_method_and_seed_has_a_task_with_a_key_of_its_own():
    task_maker = TaskMaker(read_methods(["spt", "search"], Path()), read_seeds([4, 7, 4]), {})
    agenda = Agenda(read_sets([TINY, "windows-8", TINY], {}, Path()), task_maker)
    assert agenda.count_to_make() == 2 * 2 * 2
    tasks = agenda.tasks_at(0, 0) + agenda.tasks_at(0, 1)
    assert len({task.key for task in tasks}) == len(tasks) == 2 * 2 * 2
    refused = [(task.case.instance.name, task.label, task.seed) for task in tasks if not task.prepared]
    assert refused == [("windows-8", "spt", 4), ("windows-8", "spt", 7)]
