"""A Trainer that heeds a cluster only when asked to, and names a mistaken option in one line."""

import inspect
import logging
import os
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from lightning import Trainer
from lightning.fabric.utilities.exceptions import MisconfigurationException
from lightning.pytorch import callbacks as lightning_callbacks
from lightning.pytorch.loggers import Logger
from lightning.pytorch.plugins.environments import ClusterEnvironment, LightningEnvironment
from lightning.pytorch.strategies import SingleDeviceStrategy
from lightning.pytorch.utilities import rank_zero_only

from closurecast.core.errors import ClosurecastError, did_you_mean
from closurecast.network.trainer_options import listed, made, wants_several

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


def make_trainer(options: Mapping[str, Any], **fixed: Any) -> Trainer:
    """A Trainer with the user's `options` and the arguments that the caller has `fixed`.

    The callbacks and loggers of both are kept; any other option that contradicts `fixed` is
    refused. Loggers, checkpoints and progress bars are off unless asked for. A cluster's
    environment counts only when several devices or nodes are asked for.
    """
    known = list(inspect.signature(Trainer).parameters)
    for name in options:
        if name not in known:
            raise ClosurecastError(
                f"trainer.{name}: Lightning's Trainer has no such argument."
                f"{did_you_mean(name, known)}"
            )
    arguments = {name: made(value) for name, value in options.items()}
    for name, value in fixed.items():
        given = arguments.get(name)
        if name in ("callbacks", "logger"):
            arguments[name] = False if given is False else [*listed(value), *listed(given)]
        elif given in (None, value):
            arguments[name] = value
        else:
            raise ClosurecastError(f"trainer.{name}: this training sets it itself, to {value}.")
    return GuardedTrainer({"accelerator": "auto", "devices": 1, **arguments})


def one_device_trainer(options: Mapping[str, Any], **fixed: Any) -> Trainer:
    """Lightning sees all the steps as one epoch, since each fit has epochs of its own length."""
    one_device = "this takes seconds on one device, so leave it at 1."
    length = "set the length of training with model.steps or model.epochs."
    for name, reason in {
        "num_nodes": one_device,
        "max_epochs": length,
        "min_epochs": length,
    }.items():
        if options.get(name) not in (None, 1):
            raise ClosurecastError(f"trainer.{name}: {reason}")
    trainer = make_trainer(options, max_epochs=1, **fixed)
    if trainer.world_size > 1:
        raise ClosurecastError(f"trainer.devices: {one_device}")
    if not isinstance(trainer.strategy, SingleDeviceStrategy):
        raise ClosurecastError("trainer.strategy: training on one device needs none. Leave it out.")
    if trainer.early_stopping_callbacks:
        raise ClosurecastError(f"trainer.callbacks: nothing is held out to stop early; {length}")
    return trainer


@contextmanager
def quiet_lightning() -> Iterator[None]:
    """Hold back Lightning's tips and its list of devices."""
    previous = logging.root.manager.disable
    logging.disable(logging.WARNING)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="lightning")
            yield
    finally:
        logging.disable(previous)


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
