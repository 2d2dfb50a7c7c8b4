"""The table of built-in methods: for each its name, its code, its role, its source and its parameters.

``BUILT_IN`` at the end joins the methods for shops, for one machine and for cyclic shops. The commands, the manual's
list and the generic tests all read it, so a new method needs only its entry here.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from shopbound.constraints.names import ALL_EXTENSIONS
from shopbound.instance import Instance
from shopbound.objectives import WIDER_OBJECTIVES
from shopbound.runners.method import Method, Parameter
from shopbound.schedule import Schedule
from shopbound.shop import Shop


def _read_engines(stated: Any) -> str:
    """Engines' names, as a text or a collection, in sorted order. So one choice has one key in a store."""
    if not stated:
        return ""
    from shopbound.runners.auto.selection import names_left_out  # it loads numpy, which listing the methods does not

    text = ",".join(map(str, stated)) if isinstance(stated, list | tuple | set | frozenset) else str(stated)
    return ",".join(sorted(names_left_out(text)))


# The works that several methods come from.
ANNEALING = "a 2014 monograph on simulated annealing for the job shop"
MELO = "Melo and Ronconi"
STANKOVIC = "Stanković, Petrović, Čojbašić and Marković (2020)"
WINDOWS = "Rosa (2009), on one machine with due windows and setups"
WANG = "Wang, Wang, Sun, Deng and Chen (2023)"
ZHANG = "Zhang, Song, Cao, Zhang, Tan and Xu (2020)"
PORTUGAL = "Portugal (1999)"
TIME_INDEXED = "Bowman (1959); Kondili, Pantelides and Sargent (1988)"
CPSAT = "Google OR-Tools"

# The parameters that several methods share.
TIGHTEN = {"tighten": Parameter(True, "false gives the model as published")}
HORIZON = {"horizon": Parameter(0, "a time by which all work must end; 0 derives one that holds an optimum", minimum=0)}
REDUCE = {
    "reduce": Parameter(False, "let the prover narrow the windows and settle pairs, given the warm start's value"),
    "prover_bound": Parameter(True, "false keeps the prover's bound out of a reduced model"),
}
WITHOUT = {"without": Parameter("", "engines to leave out, with commas between their names", read=_read_engines)}
FOCUS = {"focus": Parameter("gap", "what the time is spent on", choices=("gap", "bound"))}
BOUND_SHARE = {"bound_share": Parameter(0.5, "the share of the time in which CP-SAT only raises the bound", 0, 1)}

# The side constraints and wider objectives that the dispatching rules take.
DISPATCHING_EXTENSIONS = frozenset({"setups", "breaks", "resumable", *WIDER_OBJECTIVES})
# The side constraints that the MIPs for shops take.
MIP_CONSTRAINTS = frozenset({"setups", "graphs", "after", "deadlines", "pins", "transport", "waits", "no-wait"})
# Setups need a binary for each pair of operations, which the models by rank and by time do not have.
POSITIONAL_CONSTRAINTS = MIP_CONSTRAINTS - {"setups"}


def _shop(name: str, code: str, role: str, summary: str, citation: str = "", **details: Any) -> Method:
    return Method(name, "shop", code, role, summary, citation, **details)


_RULE_PARAMETERS = {
    "alpha": Parameter(0.0, "the weight of the earliest start", minimum=0),
    "beta": Parameter(0.0, "the weight of affinity", minimum=0),
    "k": Parameter(1.0, "the look-ahead", minimum=1e-9),
    "by_machine": Parameter(False, "true lets the least loaded idle machine choose first, as Melo and Ronconi do"),
}


def _dispatching_rule(
    name: str, summary: str, citation: str = MELO, *, needs_due_dates: bool = True, **defaults: float
) -> Method:
    """``defaults`` names those of ``_RULE_PARAMETERS`` that the rule has, each with its default."""
    return _shop(
        name,
        "heuristics.shop.baselines.rules:run_rule",
        "heuristic",
        summary,
        citation,
        parameters={key: replace(_RULE_PARAMETERS[key], default=value) for key, value in defaults.items()},
        needs_due_dates=needs_due_dates,
        arguments=(name,),
        extensions=DISPATCHING_EXTENSIONS,
    )


def _annealer(name: str, summary: str, *, nt: int, flexible: bool = True, **further: Parameter) -> Method:
    """One of the published forms of simulated annealing. ``nt`` is the default of that parameter."""
    parameters = {
        "samples": Parameter(100, "pairs of random solutions that set the first temperature", minimum=1),
        "nt": Parameter(nt, "cool after more than nt × jobs × machines improving moves", minimum=0, maximum=10**6),
        "nr": Parameter(10, "cool after more than nr × jobs × machines trials", minimum=1, maximum=10**6),
        "cooling": Parameter(0.9, "the factor on the temperature", minimum=0, maximum=1),
        "stop": Parameter(6, "stop after so many temperatures without an improving move", minimum=1),
    }
    return _shop(
        name,
        "heuristics.shop.baselines.annealing:anneal",
        "heuristic",
        summary,
        ANNEALING,
        parameters=parameters | further,
        arguments=(name,),
        flexible=flexible,
    )


def _textbook(name: str, code: str, summary: str, **further: Parameter) -> Method:
    """A metaheuristic in its textbook form, as a baseline."""
    parameters = {"iterations": Parameter(1000, "unless --iterations is given", minimum=1), **further}
    return _shop(name, f"heuristics.shop.baselines.{code}", "heuristic", summary, STANKOVIC, parameters=parameters)


def _flow_shop(name: str, code: str, role: str, summary: str, citation: str, **parameters: Parameter) -> Method:
    """A method for the makespan of a permutation flow shop, and for nothing else."""
    return _shop(
        name,
        f"heuristics.shop.flow_shop.{code}",
        role,
        summary,
        citation,
        parameters=parameters,
        objectives=("makespan",),
        extensions=frozenset({"permutation"}),
        needs_constraints=frozenset({"permutation"}),
    )


_SHOP = [
    _shop(
        "auto",
        "runners.auto.methods:auto",
        "exact",
        "the searches and the bounds that suit the shop, in turns",
        parameters=FOCUS | WITHOUT,
        extensions=ALL_EXTENSIONS,
    ),
    _shop(
        "search",
        "runners.auto.methods:search",
        "search",
        "the search for the shop's shape, such as tabu search, or price-based rerouting for sums",
        "Nowicki and Smutnicki; Zhang et al.; Peng, Lü and Cheng; Mastrolilli and Gambardella",
        parameters=WITHOUT,
        extensions=ALL_EXTENSIONS,
    ),
    _shop(
        "prover",
        "runners.auto.methods:prover",
        "exact",
        "refutes one value after another, by filtering and failure-directed search",
        "Carlier and Pinson; Vilím; Vilím, Laborie and Shaw",
    ),
    _shop(
        "cpsat",
        "bounds.shop.cpsat.solve:cpsat",
        "exact",
        "CP-SAT, configured for bounds",
        CPSAT,
        parameters=BOUND_SHARE,
        extensions=ALL_EXTENSIONS,
    ),
    # The first MIP that takes a shop is the default of ``export``.
    _shop(
        "manne",
        "models.shop.manne:Manne",
        "mip",
        "disjunctive MIP",
        "Manne (1960)",
        parameters=TIGHTEN | HORIZON | REDUCE,
        extensions=MIP_CONSTRAINTS,
        flexible=False,
    ),
    _shop(
        "ozguven",
        "models.shop.ozguven:Ozguven",
        "mip",
        "flexible MIP with times per machine",
        "Özgüven, Özbakır and Yavuz (2010)",
        parameters=TIGHTEN | HORIZON | REDUCE,
        extensions=MIP_CONSTRAINTS,
    ),
    _shop(
        "birgin",
        "models.shop.birgin:Birgin",
        "mip",
        "compact flexible MIP",
        "Birgin et al. (2014)",
        parameters=TIGHTEN | HORIZON | REDUCE,
        extensions=MIP_CONSTRAINTS,
    ),
    _shop(
        "liao",
        "models.shop.liao:Liao",
        "mip",
        "disjunctive MIP with one equation for each pair",
        "Liao and You (1992)",
        parameters=TIGHTEN | HORIZON | REDUCE,
        extensions=MIP_CONSTRAINTS,
        flexible=False,
    ),
    _shop(
        "wagner",
        "models.shop.wagner:Wagner",
        "mip",
        "rank-based MIP",
        "Wagner (1959)",
        parameters=TIGHTEN | HORIZON,
        extensions=POSITIONAL_CONSTRAINTS,
    ),
    _shop(
        "time-indexed",
        "models.shop.time_indexed:TimeIndexed",
        "mip",
        "time-indexed MIP",
        TIME_INDEXED,
        parameters=TIGHTEN | HORIZON,
        extensions=POSITIONAL_CONSTRAINTS,
    ),
    _shop(
        "wilson",
        "models.shop.wilson:Wilson",
        "mip",
        "rank-based MIP for permutation flow shops",
        "Wilson (1989)",
        parameters=TIGHTEN | HORIZON,
        extensions=(POSITIONAL_CONSTRAINTS - {"graphs"}) | {"permutation"},
        needs_constraints=frozenset({"permutation"}),
    ),
    _annealer("sa-random", "annealing on a job sequence, with random moves", nt=5),
    _annealer("sa-guided", "annealing on a job sequence, rebuilt by lateness", nt=5),
    _annealer(
        "sa-matrix",
        "annealing on a job order per machine",
        nt=1,
        flexible=False,
        probability=Parameter(0.7, "of permuting all machines alike", minimum=0, maximum=1),
    ),
    _textbook(
        "ga",
        "genetic:genetic",
        "genetic algorithm",
        population=Parameter(100, "individuals", minimum=2),
        crossover=Parameter(0.9, "the chance that a child has two parents", minimum=0, maximum=1),
        mutation=Parameter(0.3, "the chance that a child mutates", minimum=0, maximum=1),
        elite=Parameter(2, "the best individuals, which survive unchanged", minimum=0),
        tournament=Parameter(2, "individuals drawn to select one parent", minimum=1),
    ),
    _textbook(
        "ts",
        "textbook_tabu:textbook_tabu",
        "tabu search with a list of visited solutions",
        neighbours=Parameter(100, "neighbours drawn at each step", minimum=1),
        tabu_size=Parameter(100, "solutions on the list", minimum=1),
    ),
    _textbook(
        "aco",
        "ants:ant_colony",
        "ant colony optimisation",
        ants=Parameter(10, "ants in a round", minimum=1),
        evaporation=Parameter(0.01, "the share of pheromone lost in a round", minimum=0, maximum=1),
        threshold=Parameter(0.7, "the chance of taking the most appealing step", minimum=0, maximum=1),
        beta=Parameter(2.0, "the power on visibility", minimum=0, maximum=10),
    ),
    _flow_shop(
        "neh",
        "neh:neh",
        "heuristic",
        "insert the jobs by falling work",
        "Nawaz, Enscore and Ham (1983); Taillard (1990)",
    ),
    _flow_shop(
        "iterated-greedy",
        "search:iterated_greedy",
        "search",
        "remove a few jobs, insert them again, and descend",
        "Ruiz and Stützle (2007)",
        removed=Parameter(4, "jobs that a step takes out", minimum=1),
        temperature=Parameter(0.4, "in tenths of the mean time", minimum=0),
    ),
    _dispatching_rule("spt", "shortest processing time", WANG, needs_due_dates=False, by_machine=False),
    _dispatching_rule("mst", "minimum slack"),
    _dispatching_rule("scr", "smallest critical ratio"),
    _dispatching_rule("edd", "earliest due date"),
    _dispatching_rule("mdd", "modified due date"),
    _dispatching_rule("mod", "modified operation due date"),
    _dispatching_rule("prtta", "earliest start and operation due date", alpha=13.0),
    _dispatching_rule("cr", "earliest start and modified due date", alpha=91.0),
    _dispatching_rule("eddaf", "edd with affinity and flexibility", beta=5.0),
    _dispatching_rule("mddaf", "mdd with affinity and flexibility", beta=5.0),
    _dispatching_rule("craf", "cr with affinity and flexibility", alpha=91.0, beta=0.1),
    _dispatching_rule("fifo", "first in, first out", WANG, needs_due_dates=False),
    _dispatching_rule("mwkr", "most work remaining", WANG, needs_due_dates=False),
    _dispatching_rule("mopnr", "most operations remaining (MOR)", WANG, needs_due_dates=False),
    _dispatching_rule("fdd-mwkr", "least ratio of flow due date to work remaining", ZHANG, needs_due_dates=False),
    _dispatching_rule("atc", "apparent tardiness cost", "Vepsalainen and Morton", k=3.0),
]


def _machine(name: str, code: str, role: str, summary: str, citation: str = WINDOWS, **details: Any) -> Method:
    return Method(name, "single-machine", code, role, summary, citation, **details)


def _greedy(name: str, summary: str) -> Method:
    """A greedy order of the jobs. E and T are the ends of a due window, P is a duration and S a setup."""
    return _machine(
        name, "heuristics.single_machine.baselines.greedy:run_greedy", "heuristic", summary, arguments=(name,)
    )


def _gpv(name: str, summary: str, *, reduced: bool) -> Method:
    parameters = {
        "gamma": Parameter(0.12, "the share of the greedy range that a job is drawn from", minimum=0, maximum=1),
        "mrd": Parameter(
            0, "failures per job that end a descent while building; 0 is 7, or 5 from 75 jobs", minimum=0, maximum=10**6
        ),
        "vnd": Parameter(
            0, "failures per job that end a descent of VND1; 0 is 11, or 5 from 75 jobs", minimum=0, maximum=10**6
        ),
        "rounds": Parameter(0, "rounds without improvement that end GRASP; 0 is 24, or 12 from 75 jobs", minimum=0),
    }
    return _machine(
        name,
        "heuristics.single_machine.baselines.gpv:gpv",
        "heuristic",
        summary,
        parameters=parameters,
        arguments=(reduced,),
    )


_GRID_HORIZON = {
    "horizon": Parameter(
        "safe", "heuristic takes it from the warm start, and proves nothing", choices=("safe", "heuristic")
    )
}
_SINGLE_MACHINE = [
    _machine(
        "auto",
        "runners.auto.methods:auto",
        "exact",
        "the search and the Lagrangian bound, in turns",
        "",
        parameters=FOCUS | WITHOUT,
    ),
    _machine(
        "search",
        "runners.auto.methods:search",
        "search",
        "annealing with moves costed by convex functions",
        "Ibaraki et al.; Kramer and Subramanian",
        parameters=WITHOUT,
    ),
    _machine(
        "lagrangian",
        "runners.auto.methods:lagrangian",
        "exact",
        "Lagrangian relaxation, finished by labelling",
        "Tanaka and Araki",
    ),
    _machine("cpsat", "bounds.single_machine.cpsat:cpsat", "exact", "CP-SAT on a circuit of the jobs", CPSAT),
    _machine(
        "gomes",
        "models.single_machine.successors:Gomes",
        "mip",
        "successor MIP with two dummy jobs",
        "Gomes Júnior et al. (2007)",
        parameters=TIGHTEN | HORIZON,
    ),
    _machine(
        "bg",
        "models.single_machine.successors:Bg",
        "mip",
        "successor MIP with one dummy job",
        parameters=TIGHTEN | HORIZON,
    ),
    _machine(
        "time-indexed",
        "models.single_machine.time_indexed:TimeIndexed",
        "mip",
        "time-indexed MIP",
        parameters=TIGHTEN | _GRID_HORIZON,
    ),
    _gpv("gpv", "GRASP with proximate optimality and two descents", reduced=False),
    _gpv("gpv-reb", "gpv with a reduced search space", reduced=True),
    _greedy("edd", "by the window's end, then its start"),
    _greedy("g1", "by E"),
    _greedy("g2", "by T"),
    _greedy("g3", "by E + T"),
    _greedy("g4", "by T - P"),
    _greedy("g5", "by E - P"),
    _greedy("g6", "by the cost-weighted mean of E - P and T - P"),
    _greedy("g7", "by E + T - 2P"),
    _greedy("g8", "by 2E + 2T + α - β + P + S, each scaled"),
    _greedy("g9", "g8 with E + 2T"),
    _greedy("g10", "g8 with E + T"),
    _greedy("g11", "g8 with 2E + T"),
]

_CYCLIC = [
    Method(
        "auto",
        "cyclic",
        "runners.auto.methods:auto",
        "exact",
        "the tabu search and branch and bound, in turns",
        "",
        FOCUS | WITHOUT,
    ),
    Method(
        "search",
        "cyclic",
        "runners.auto.methods:search",
        "search",
        "tabu search on single periods, and on the critical circuit",
        "Brucker and Kampmeyer",
        WITHOUT,
    ),
    Method(
        "cpsat", "cyclic", "bounds.cyclic.cpsat:cpsat", "exact", "CP-SAT on whole periods, then on fractions", CPSAT
    ),
    Method(
        "jsra", "cyclic", "models.cyclic.jsra:Jsra", "mip", "MIP with a shift of cycles per pair", PORTUGAL, TIGHTEN
    ),
    Method("ecjd", "cyclic", "models.cyclic.ecjd:Ecjd", "mip", "MIP with a tour per machine", PORTUGAL, TIGHTEN),
]

BUILT_IN = [*_SHOP, *_SINGLE_MACHINE, *_CYCLIC]

# These once let the least loaded machine of a flexible shop choose first.
_REVISED_RULES = ("spt", "fifo", "mwkr")


def revision_of(
    method: Method, parameters: Mapping[str, Any], start: Method | Schedule | None, instance: Instance
) -> int:
    """How often the meaning of such a run has changed. A stored run of another revision cannot stand for it."""
    if method.name == "search" and not method.is_users and start is not None:
        return 1  # it used to drop a start that was worse than its own
    runs = [] if parameters.get("by_machine") else [method]
    if isinstance(start, Method):
        runs.append(start)
    has_a_revised_rule = any(run.name in _REVISED_RULES and not run.is_users for run in runs)
    return int(has_a_revised_rule and isinstance(instance, Shop) and instance.flexible)
