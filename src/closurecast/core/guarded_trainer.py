"""A Trainer that heeds a cluster only when asked to, and names a mistaken option in one line."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from lightning import Trainer
from lightning.fabric.utilities.exceptions import MisconfigurationException
from lightning.pytorch import callbacks as lightning_callbacks
from lightning.pytorch.loggers import Logger
from lightning.pytorch.plugins.environments import ClusterEnvironment, LightningEnvironment
from lightning.pytorch.utilities import rank_zero_only

from closurecast.core.errors import ClosurecastError
from closurecast.core.trainer import listed, wants_several

# Where SLURM, torchrun, LSF and Open MPI say how many processes they started.
_TASK_COUNTS = ("SLURM_NTASKS", "WORLD_SIZE", "JSM_NAMESPACE_SIZE", "OMPI_COMM_WORLD_SIZE")
_SWITCHES = {
    "enable_checkpointing": lightning_callbacks.Checkpoint,
    "enable_progress_bar": lightning_callbacks.ProgressBar,
    "enable_model_summary": lightning_callbacks.ModelSummary,
}
_ANY_STRATEGY = ("strategy", "auto")
_MISTAKES = (
    MisconfigurationException,
    ArithmeticError,
    AttributeError,
    ImportError,
    RuntimeError,
    TypeError,
    ValueError,
)


class GuardedTrainer(Trainer):
    def __init__(self, arguments: dict[str, Any]) -> None:
        arguments = _quiet_unless_asked(arguments)
        several = wants_several(arguments)
        self.on_cluster = several and (
            arguments.get("num_nodes", 1) != 1
            or any(os.environ.get(name, "1") != "1" for name in _TASK_COUNTS)
        )
        if not self.on_cluster:
            plugins = listed(arguments.get("plugins"))
            if not any(isinstance(plugin, ClusterEnvironment) for plugin in plugins):
                arguments["plugins"] = [*plugins, LightningEnvironment()]
            vars(rank_zero_only)["rank"] = 0  # Lightning read it from the scheduler on import.
        try:
            super().__init__(**arguments)
            if self.world_size > 1 and not self.on_cluster and "strategy" not in arguments:
                # Lightning's own choice would run the whole command again for each device.
                super().__init__(**arguments, strategy="ddp_spawn")
        except _MISTAKES as error:
            raise _in_one_line(error) from None

    def fit(self, *args: Any, **kwargs: Any) -> None:
        try:
            with _hiding([] if self.on_cluster else ["SLURM_NTASKS"]):
                super().fit(*args, **kwargs)
        except MisconfigurationException as error:
            raise _in_one_line(error) from None
        except RuntimeError as error:
            if str(error).startswith("Early stopping conditioned on"):
                raise _in_one_line(error) from None
            raise
        except SystemExit:  # Lightning turns Ctrl-C and SIGTERM into an exit.
            raise KeyboardInterrupt from None


def _quiet_unless_asked(arguments: dict[str, Any]) -> dict[str, Any]:
    callbacks = _instances(arguments, "callbacks", lightning_callbacks.Callback)
    loggers = _instances(arguments, "logger", Logger)
    switches = {
        switch: any(isinstance(callback, kind) for callback in callbacks)
        for switch, kind in _SWITCHES.items()
    }
    given = {name: value for name, value in arguments.items() if (name, value) != _ANY_STRATEGY}
    logger = loggers or arguments.get("logger") is True
    return {**switches, **given, "callbacks": callbacks, "logger": logger}


def _instances(arguments: dict[str, Any], name: str, kind: type) -> list[Any]:
    items = listed(arguments.get(name))
    for item in items:
        if not isinstance(item, kind):
            raise ClosurecastError(
                f"trainer.{name}: {item!r} is not a Lightning {kind.__name__}. "
                "On the command line, give its class as {_target_:MODULE.CLASS}."
            )
    return items


@contextmanager
def _hiding(variables: list[str]) -> Iterator[None]:
    """If it sees SLURM, Lightning resumes from any hpc_ckpt_N.ckpt in the working folder."""
    hidden = {name: os.environ.pop(name) for name in variables if name in os.environ}
    try:
        yield
    finally:
        os.environ.update(hidden)


def _in_one_line(error: Exception) -> ClosurecastError:
    return ClosurecastError(f"trainer: {' '.join(str(error).split())}")
