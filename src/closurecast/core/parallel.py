"""Independent tasks on local cores or a Dask cluster, through joblib."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cache
from typing import Any, Generic, Literal, TypeVar

import joblib
from rich.console import Console
from rich.progress import track
from threadpoolctl import ThreadpoolController

from closurecast.core.errors import ClosurecastError
from closurecast.core.settings import Settings

Item = TypeVar("Item")
Result = TypeVar("Result")

# joblib restarts a worker whose memory has grown, as it does on importing torch. Nothing is lost.
warnings.filterwarnings("ignore", "A worker stopped while some jobs were given")

_jobs: ContextVar[int] = ContextVar("jobs", default=-1)
_on_cluster: ContextVar[bool] = ContextVar("on_cluster", default=False)
_inside_task: ContextVar[bool] = ContextVar("inside_task", default=False)


class Workers(Settings):
    """Where tasks run. `jobs=-1` is every core; `address` is a Dask scheduler's."""

    backend: Literal["local", "dask"] = "local"
    jobs: int = -1
    address: str | None = None
    timeout: float = 10

    @contextmanager
    def activate(self) -> Iterator[None]:
        if self.jobs == 0:
            raise ClosurecastError("parallel.jobs cannot be 0. Use -1 for every core.")
        with ExitStack() as stack:
            if self.backend == "dask":
                stack.enter_context(self._connect())
                stack.enter_context(joblib.parallel_config(backend="dask"))
                stack.callback(_on_cluster.reset, _on_cluster.set(True))
            stack.callback(_jobs.reset, _jobs.set(self.jobs))
            yield

    def _connect(self) -> Any:
        if not self.address:
            raise ClosurecastError("parallel=dask needs parallel.address=tcp://HOST:PORT.")
        try:
            from distributed import Client
        except ImportError:
            raise ClosurecastError(
                'parallel=dask needs the extra: run pip install ".[dask]" in the checkout.'
            ) from None
        try:
            return Client(self.address, timeout=self.timeout)
        except (OSError, ValueError) as error:
            raise ClosurecastError(
                f"No Dask scheduler answers at {self.address}: {error}"
            ) from None


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


@dataclass(eq=False)  # The Dask backend hashes its tasks.
class _Task(Generic[Item, Result]):
    """A call with its argument hidden inside.

    joblib scatters large arguments to one Dask worker, and they are lost if it dies.
    A task that carries its own data can be run again anywhere.
    """

    function: Callable[[Item], Result]
    item: Item

    def __call__(self) -> Result:
        token = _inside_task.set(True)
        try:
            # One thread: the matrices are small, and sums then round alike on every backend.
            with _thread_pools().limit(limits=1):
                return self.function(self.item)
        finally:
            _inside_task.reset(token)


def warm_up(task: Callable[[int], object]) -> None:
    """Have each local worker run `task` before anything else.

    joblib restarts a worker that has grown since its first task, as it does on importing torch.
    """
    if _jobs.get() != 1 and not _on_cluster.get():
        list(run_each(task, range(joblib.effective_n_jobs(_jobs.get())), "Starting workers"))


def run_in_threads(function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """For a few seconds of array work, which is less than starting processes would take."""
    with _thread_pools().limit(limits=1):  # As in a task, so that sums round alike.
        if len(items) < 2 or _inside_task.get() or _jobs.get() == 1:
            return [function(item) for item in items]
        tasks = (joblib.delayed(_in_thread)(function, item) for item in items)
        return joblib.Parallel(_jobs.get(), backend="threading")(tasks)


def _in_thread(function: Callable[[Item], Result], item: Item) -> Result:
    _inside_task.set(True)  # A thread has a context of its own, and starts no further threads.
    return function(item)


def run_each(
    function: Callable[[Item], Result], items: Sequence[Item], description: str
) -> Iterator[Result]:
    """Yield `function(item)` for each item in order, with a progress bar on a terminal."""
    tasks = [_Task(function, item) for item in items]
    if _inside_task.get() or len(tasks) < 2:
        return (task() for task in tasks)
    pool = joblib.Parallel(n_jobs=_jobs.get(), return_as="generator", max_nbytes=None)
    results = pool(joblib.delayed(task)() for task in tasks)
    console = Console(stderr=True)
    quiet = not console.is_terminal
    return iter(
        track(results, description, len(tasks), console=console, transient=True, disable=quiet)
    )
