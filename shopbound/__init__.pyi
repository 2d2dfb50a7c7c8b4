# What type checkers and editors see, since the package itself imports lazily.
from shopbound.cyclic import CyclicShop as CyclicShop
from shopbound.data.generators.recipes import generate as generate
from shopbound.data.loading import load as load
from shopbound.data.readers.schedules import load_result as load_result
from shopbound.data.readers.schedules import load_schedule as load_schedule
from shopbound.data.writers import save as save
from shopbound.errors import InputError as InputError
from shopbound.errors import InternalError as InternalError
from shopbound.errors import InvalidCertificate as InvalidCertificate
from shopbound.errors import InvalidSchedule as InvalidSchedule
from shopbound.errors import ShopboundError as ShopboundError
from shopbound.errors import SolverError as SolverError
from shopbound.jobs import Job as Job
from shopbound.operation import Operation as Operation
from shopbound.result import Result as Result
from shopbound.runners.charts.gantt import gantt as gantt
from shopbound.runners.experiments.compare import compare as compare
from shopbound.runners.experiments.runs import Runs as Runs
from shopbound.runners.experiments.runs import load_runs as load_runs
from shopbound.runners.gaps import gaps as gaps
from shopbound.runners.method import Parameter as Parameter
from shopbound.runners.mip import Mip as Mip
from shopbound.runners.mip import formulate as formulate
from shopbound.runners.recovery import recover as recover
from shopbound.runners.registry import register as register
from shopbound.runners.solving import bound as bound
from shopbound.runners.solving import solve as solve
from shopbound.runners.solving import verify as verify
from shopbound.runtime.progress import Progress as Progress
from shopbound.runtime.settings import Settings as Settings
from shopbound.schedule import Row as Row
from shopbound.schedule import Schedule as Schedule
from shopbound.shop import Shop as Shop
from shopbound.single_machine import SingleMachine as SingleMachine
from shopbound.single_machine import WindowJob as WindowJob

__version__: str
