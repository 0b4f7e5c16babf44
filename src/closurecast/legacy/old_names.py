"""The module paths that the first release's configs, stored runs and train.py spelt out."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "closurecast.commands.cli": "closurecast.cli.main",
    "closurecast.data.files": "closurecast.data.ingest.files",
    "closurecast.data.simulate": "closurecast.epi.simulation.demo",
    "closurecast.data.sources": "closurecast.data.datasets.sources",
    "closurecast.models.boosting": "closurecast.paper.boosting",
    "closurecast.models.no_change": "closurecast.paper.no_change",
    "closurecast.models.ridge": "closurecast.paper.ridge",
    "closurecast.models.umnn": "closurecast.api.umnn",
    "closurecast.models.venue_sir": "closurecast.paper.venue_sir",
}
_FOLDERS = ("closurecast.commands", "closurecast.models")


class _OldNames(MetaPathFinder, Loader):
    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if name in MOVED or name in _FOLDERS:
            return ModuleSpec(name, self, is_package=name in _FOLDERS)
        return None

    def exec_module(self, module: ModuleType) -> None:
        if module.__name__ in MOVED:
            sys.modules[module.__name__] = import_module(MOVED[module.__name__])


def keep_importable() -> None:
    sys.meta_path.insert(0, _OldNames())
