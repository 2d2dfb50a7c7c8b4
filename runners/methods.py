"""The built-in methods, one entry each."""

from typing import Any

from shopbound.constraints.names import ALL_EXTENSIONS
from shopbound.objectives import WIDER_OBJECTIVES
from shopbound.runners.method import Method, Parameter

ANNEALING = "a 2014 monograph on simulated annealing for the job shop"
MELO = "Melo and Ronconi"
STANKOVIC = "Stanković, Petrović, Čojbašić and Marković (2020)"
WINDOWS = "Rosa (2009), on one machine with due windows and setups"
PORTUGAL = "Portugal (1999)"
CPSAT = "Google OR-Tools"

TIGHTEN = {"tighten": Parameter(True, "false gives the model as published")}
HORIZON = {"horizon": Parameter(0, "a time by which all work must end; 0 derives one that holds an optimum", 0)}
REDUCE = {
    "reduce": Parameter(False, "let the prover narrow the windows and settle pairs, given the warm start's value"),
    "prover_bound": Parameter(True, "false keeps the prover's bound out of a reduced model"),
}
FOCUS = {"focus": Parameter("gap", "what the time is spent on", choices=("gap", "bound"))}
BOUND_SHARE = {"bound_share": Parameter(0.5, "the share of the time in which CP-SAT only raises the bound", 0, 1)}

DISPATCHED = frozenset({"setups", "breaks", "resumable", *WIDER_OBJECTIVES})
MODELLED = frozenset({"setups", "graphs", "after", "deadlines", "pins", "transport", "waits", "no-wait"})


def _shop(name: str, code: str, role: str, summary: str, citation: str = "", **details: Any) -> Method:
    return Method(name, "shop", code, role, summary, citation, **details)


def _rule(name: str, summary: str, citation: str = MELO, due: bool = True, **defaults: float) -> Method:
    meanings = {
        "alpha": "the weight of the earliest start",
        "beta": "the weight of affinity",
        "k": "the look-ahead",
    }
    parameters = {key: Parameter(value, meanings[key], 1e-9 if key == "k" else 0) for key, value in defaults.items()}
    details = {"parameters": parameters, "needs_due_dates": due, "arguments": (name,), "extensions": DISPATCHED}
    return _shop(name, "heuristics.shop.baselines.dispatching:run_rule", "heuristic", summary, citation, **details)


def _annealer(name: str, summary: str, nt: int, **own: Parameter) -> Method:
    parameters = {
        "samples": Parameter(100, "pairs of random solutions that set the first temperature", 1),
        "nt": Parameter(nt, "cool after more than nt × jobs × machines improving moves", 0, 10**6),
        "nr": Parameter(10, "cool after more than nr × jobs × machines trials", 1, 10**6),
        "cooling": Parameter(0.9, "the factor on the temperature", 0, 1),
        "stop": Parameter(6, "stop after so many temperatures without an improving move", 1),
    }
    details = {"parameters": parameters | own, "arguments": (name,), "flexible": name != "sa-matrix"}
    return _shop(name, "heuristics.shop.baselines.annealing:anneal", "heuristic", summary, ANNEALING, **details)


def _textbook(name: str, code: str, summary: str, **own: Parameter) -> Method:
    parameters = {"iterations": Parameter(1000, "unless --iterations is given", 1), **own}
    return _shop(name, f"heuristics.shop.baselines.{code}", "heuristic", summary, STANKOVIC, parameters=parameters)


def _flow(name: str, code: str, role: str, summary: str, citation: str, **parameters: Parameter) -> Method:
    only = frozenset({"permutation"})
    details = {"parameters": parameters, "objectives": ("makespan",), "extensions": only, "needs_constraints": only}
    return _shop(name, f"heuristics.shop.flow_shop.search:{code}", role, summary, citation, **details)


_SHOP = [
    _shop(
        "auto",
        "runners.portfolios.routes:auto",
        "exact",
        "the search and the bounds side by side",
        parameters=FOCUS,
        extensions=ALL_EXTENSIONS,
    ),
    _shop(
        "search",
        "runners.portfolios.routes:search",
        "search",
        "the search for the shop's shape, such as tabu search, or for sums a negotiation among the jobs",
        "Nowicki and Smutnicki; Zhang et al.; Peng, Lü and Cheng; Mastrolilli and Gambardella",
        extensions=ALL_EXTENSIONS,
    ),
    _shop(
        "prover",
        "runners.portfolios.shop:prover",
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
    _shop(
        "manne",
        "models.shop.manne:Manne",
        "mip",
        "disjunctive MIP",
        "Manne (1960)",
        parameters=TIGHTEN | HORIZON | REDUCE,
        extensions=MODELLED,
        flexible=False,
    ),
    _shop(
        "ozguven",
        "models.shop.ozguven:Ozguven",
        "mip",
        "flexible MIP with times per machine",
        "Özgüven, Özbakır and Yavuz (2010)",
        parameters=TIGHTEN | HORIZON | REDUCE,
        extensions=MODELLED,
    ),
    _shop(
        "birgin",
        "models.shop.birgin:Birgin",
        "mip",
        "compact flexible MIP",
        "Birgin et al. (2014)",
        parameters=TIGHTEN | HORIZON | REDUCE,
        extensions=MODELLED,
    ),
    _annealer("sa-random", "annealing on a job sequence, with random moves", 5),
    _annealer("sa-guided", "annealing on a job sequence, rebuilt by lateness", 5),
    _annealer(
        "sa-matrix",
        "annealing on a job order per machine",
        1,
        probability=Parameter(0.7, "of permuting all machines alike", 0, 1),
    ),
    _textbook(
        "ga",
        "genetic:genetic",
        "genetic algorithm",
        population=Parameter(100, "individuals", 2),
        crossover=Parameter(0.9, "the chance that a child has two parents", 0, 1),
        mutation=Parameter(0.3, "the chance that a child mutates", 0, 1),
        elite=Parameter(2, "the best individuals, which survive unchanged", 0),
        tournament=Parameter(2, "individuals drawn to select one parent", 1),
    ),
    _textbook(
        "ts",
        "textbook_tabu:textbook_tabu",
        "tabu search with a list of visited solutions",
        neighbours=Parameter(100, "neighbours drawn at each step", 1),
        tabu_size=Parameter(100, "solutions on the list", 1),
    ),
    _textbook(
        "aco",
        "ants:ant_colony",
        "ant colony optimisation",
        ants=Parameter(10, "ants in a round", 1),
        evaporation=Parameter(0.01, "the share of pheromone lost in a round", 0, 1),
        threshold=Parameter(0.7, "the chance of taking the most appealing step", 0, 1),
        beta=Parameter(2.0, "the power on visibility", 0, 10),
    ),
    _flow(
        "neh", "neh", "heuristic", "insert the jobs by falling work", "Nawaz, Enscore and Ham (1983); Taillard (1990)"
    ),
    _flow(
        "iterated-greedy",
        "iterated_greedy",
        "search",
        "remove a few jobs, insert them again, and descend",
        "Ruiz and Stützle (2007)",
        removed=Parameter(4, "jobs that a step takes out", 1),
        temperature=Parameter(0.4, "in tenths of the mean time", 0),
    ),
    _rule("spt", "shortest processing time", due=False),
    _rule("mst", "minimum slack"),
    _rule("scr", "smallest critical ratio"),
    _rule("edd", "earliest due date"),
    _rule("mdd", "modified due date"),
    _rule("mod", "modified operation due date"),
    _rule("prtta", "earliest start and operation due date", alpha=13.0),
    _rule("cr", "earliest start and modified due date", alpha=91.0),
    _rule("eddaf", "edd with affinity and flexibility", beta=5.0),
    _rule("mddaf", "mdd with affinity and flexibility", beta=5.0),
    _rule("craf", "cr with affinity and flexibility", alpha=91.0, beta=0.1),
    _rule("fifo", "first in, first out", "", due=False),
    _rule("mwkr", "most work remaining", "", due=False),
    _rule("atc", "apparent tardiness cost", "Vepsalainen and Morton", k=3.0),
]


def _machine(name: str, code: str, role: str, summary: str, citation: str = WINDOWS, **details: Any) -> Method:
    return Method(name, "single-machine", code, role, summary, citation, **details)


def _greedy(name: str, summary: str) -> Method:
    return _machine(
        name, "heuristics.single_machine.baselines.greedy:run_greedy", "heuristic", summary, arguments=(name,)
    )


def _gpv(name: str, summary: str, reduced: bool) -> Method:
    parameters = {
        "gamma": Parameter(0.12, "the share of the greedy range that a job is drawn from", 0, 1),
        "mrd": Parameter(0, "failures per job that end a descent while building; 0 is 7, or 5 from 75 jobs", 0, 10**6),
        "vnd": Parameter(0, "failures per job that end a descent of VND1; 0 is 11, or 5 from 75 jobs", 0, 10**6),
        "rounds": Parameter(0, "rounds without improvement that end GRASP; 0 is 24, or 12 from 75 jobs", 0),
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
        "runners.portfolios.single_machine:auto",
        "exact",
        "the search and the Lagrangian bound side by side",
        "",
        parameters=FOCUS,
    ),
    _machine(
        "search",
        "heuristics.single_machine.search:search",
        "search",
        "annealing with moves costed by convex functions",
        "Ibaraki et al.; Kramer and Subramanian",
    ),
    _machine(
        "lagrangian",
        "runners.portfolios.single_machine:lagrangian",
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
    _gpv("gpv", "GRASP with proximate optimality and two descents", False),
    _gpv("gpv-reb", "gpv with a reduced search space", True),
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
        "auto", "cyclic", "runners.portfolios.cyclic:auto", "exact", "the search and CP-SAT side by side", "", FOCUS
    ),
    Method(
        "search",
        "cyclic",
        "heuristics.cyclic.search:search",
        "search",
        "tabu search on the critical circuit",
        "Brucker and Kampmeyer",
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
