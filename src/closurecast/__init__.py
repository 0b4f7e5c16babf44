"""County-level forecasts of R_t and cases under tighter or looser business closures.

The names below are the public API; everything else may change. Each is imported on first use,
since torch takes seconds to load and much work has no need of it.
"""

from importlib import import_module
from typing import Any

_PUBLIC = {
    "errors": ["ClosurecastError"],
    "data.panel": ["Panel", "PolicyScale"],
    "data.files": ["read_files"],
    "data.simulate": ["simulate_panel"],
    "data.sources": ["load_california", "load_california_tests", "load_us_states"],
    "data.estimates": ["estimate_rt"],
    "epi.rt": ["RtSettings"],
    "epi.sir": ["SIRLayer"],
    "models.snapshots": ["SnapshotSettings"],
    "models.history": ["make_snapshots"],
    "models.forecaster": ["Forecaster"],
    "models.umnn": ["Umnn"],
    "models.venue_sir": ["VenueSir"],
    "models.ridge": ["Ridge"],
    "models.boosting": ["Boosting"],
    "models.no_change": ["NoChange"],
    "models.trained": ["fit_model"],
    "models.checkpoint": ["save_model", "load_model"],
    "evaluation.crossval": ["Split", "cross_validate"],
    "evaluation.backtest": ["run_backtest"],
    "evaluation.audit": ["run_audit"],
    "scenarios.api": ["run_venues", "run_distancing"],
}
_MODULE_OF = {name: module for module, names in _PUBLIC.items() for name in names}
__all__ = sorted(_MODULE_OF)


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'closurecast' has no attribute '{name}'")
    return getattr(import_module(f"closurecast.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return __all__
