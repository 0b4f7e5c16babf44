"""One study from plain values, for a notebook."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from closurecast.epi.effects.policy_effect import EffectSettings, PolicyEffect
from closurecast.scenarios.distancing import study as distancing_study
from closurecast.scenarios.distancing.schema import DistancingStudy
from closurecast.scenarios.scores import Results
from closurecast.scenarios.sources import ReadOptions, Sources
from closurecast.scenarios.venues import study as venue_study
from closurecast.scenarios.venues.closure_effect import closure_effect
from closurecast.scenarios.venues.schema import VenueStudy


def run_venues(
    scenario: Mapping[str, Any],
    effect: PolicyEffect | EffectSettings | None = None,
    **read_options: Any,
) -> dict[str, pd.DataFrame]:
    """The tables of `closurecast venues`, and its `notes`, for a scenario without `studies`."""
    sources = Sources(ReadOptions(**read_options))
    return _tables(
        venue_study.run_study(VenueStudy(**scenario), sources, closure_effect(effect)), sources
    )


def run_distancing(scenario: Mapping[str, Any], **read_options: Any) -> dict[str, pd.DataFrame]:
    """The tables of `closurecast distancing`, and its `notes`."""
    sources = Sources(ReadOptions(**read_options))
    study = DistancingStudy(**scenario)
    return _tables(distancing_study.run_study(study, sources), sources)


def _tables(results: Results, sources: Sources) -> dict[str, pd.DataFrame]:
    label = {"data": "simulated"} if sources.simulated else {}
    tables = {**results.tables, "notes": pd.DataFrame({"note": [*results.notes, *sources.notes]})}
    return {name: table.assign(**label) for name, table in tables.items()}
