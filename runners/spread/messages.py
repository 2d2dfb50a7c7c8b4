"""What the coordinator and the workers send each other."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from shopbound.instance import Instance
from shopbound.runtime.proofs import Proof
from shopbound.runtime.settings import Settings
from shopbound.schedule import Number, Schedule

if TYPE_CHECKING:
    from shopbound.bounds.shop.cp.lasting_proof import Answer, Loan


class Findings(NamedTuple):
    """What one side knows, and the other may not."""

    schedule: Schedule | None = None
    bounds: Sequence[tuple[Number, str]] = ()  # each with its source, which may be a ``Claim``
    proof: tuple[int, Proof] | None = None  # for a certificate, with the bound that it proves


class Welcome(NamedTuple):
    """A worker's first order: keep what all later ones need, and load or compile the code."""

    instance: Instance
    settings: Settings
    frame: dict[str, Any] | None  # of the prover, if that lends
    wants_proofs: bool = False
    requires_proofs: bool = False


class Part(NamedTuple):
    """The order to search a loan for so many seconds, and to return what is left in at most so many pieces."""

    loan: "Loan"
    seconds: float
    pieces: int


class Errand(NamedTuple):
    """The order to run ``auto`` on one thread, from what is ``known``."""

    settings: Settings
    known: Findings
    withdrawn: frozenset[str]  # the outside solvers that a schedule has contradicted


class Order(NamedTuple):
    """One task for one thread of a worker."""

    run: str  # the name of the run, since a worker may serve several
    number: int
    task: Welcome | Part | Errand


class News(NamedTuple):
    """A message to the orders that a worker has already."""

    run: str
    known: Findings | None = None
    hurried: Sequence[int] = ()  # the numbers of the orders that are to hand in what they have, and end
    is_over: bool = False  # the worker may forget the run


class Loading(NamedTuple):
    """A worker has begun on its ``Welcome``."""


class Ready(NamedTuple):
    """A worker has ended its ``Welcome``. All workers with the same ``place`` share so many ``cores``."""

    place: str
    cores: int


class Stranger(NamedTuple):
    """A worker does not know the run, as after a restart."""


class Done(NamedTuple):
    """A ``Part`` or an ``Errand`` has ended, after so many seconds of one thread."""

    seconds: float
    answer: "Answer | None" = None  # to a ``Part``. The other fields are for an ``Errand``
    findings: Findings = Findings()
    statistics: Mapping[str, Any] = {}
    notes: Sequence[str] = ()
    is_exhausted: bool = False  # its engines have nothing more to gain


# ``Loading`` and ``Findings`` come while an order is under way, and the others end it.
Content = Loading | Findings | Ready | Stranger | Done
