"""Real counts and orders as the pretrained network sees them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from closurecast.core.arrays import order_steps, paths, wave_groups
from closurecast.core.panel import Panel
from closurecast.faults.screening import screen
from closurecast.features.versions import REVISED_DAYS, completion
from closurecast.network.inputs import WEEKS_SEEN, Counts, network_inputs
from closurecast.network.targets import DAYS_BEFORE, PATH_DAYS, Disease, weekly_pushes
from closurecast.rt.fit import RtSettings
from closurecast.rt.reports import report_spans, silent_days

_ARRAYS = ("place", "anchor", "weeks_known", "steps")
SCREENED_BEFORE = 28  # Days before the network's year, against which faults in it are judged.
STALE_DAYS = 56  # A region with no report for this long counts as having no known week.
MOST_PEERS = 256  # A larger group is dealt into several, so that attention costs in step with it.


@dataclass(frozen=True, eq=False)
class Scene:
    """The inputs of every region on every origin. Those with the same `group` see each other."""

    inputs: np.ndarray
    group: np.ndarray


@dataclass(frozen=True)
class View:
    """A row a snapshot, at its `place` in the scene, so that any choice of rows keeps its peers.

    `steps` (rows, orders, PUSHES) are in levels, with today's orders held.
    """

    scene: Scene
    place: np.ndarray
    anchor: np.ndarray
    weeks_known: np.ndarray
    steps: np.ndarray
    orders: tuple[str, ...]
    disease: Disease

    def take(self, rows: np.ndarray | slice) -> Self:
        arrays: dict = {name: getattr(self, name)[rows] for name in _ARRAYS}
        return replace(self, **arrays)

    @staticmethod
    def joined(views: Sequence["View"]) -> "View":
        starts = np.cumsum([0, *(len(view.scene.group) for view in views[:-1])])
        pairs = list(zip(views, starts, strict=True))
        arrays: dict = {name: np.concatenate([getattr(v, name) for v in views]) for name in _ARRAYS}
        arrays["place"] = np.concatenate([view.place + start for view, start in pairs])
        scene = Scene(
            np.concatenate([view.scene.inputs for view in views]),
            np.concatenate([view.scene.group + start for view, start in pairs]),
        )
        return replace(views[0], scene=scene, **arrays)


def take_view(panel: Panel, origins: pd.DatetimeIndex, rt: RtSettings) -> View:
    """Every region on every origin, a region at a time, each from the days up to its origin."""
    groups = wave_groups(panel.regions)
    members = [np.flatnonzero(groups == group) for group in np.unique(groups)]
    population = panel.regions["population"].to_numpy(float)
    in_group_order = np.concatenate(members)
    in_panel_order = np.argsort(in_group_order)
    inputs, anchor, weeks_known = [], [], []
    for origin in origins:
        cases, tests = _as_published(panel.until(origin), rt.clean)
        date = np.array([(origin - pd.Timestamp(0)).days])
        seen = [
            network_inputs(
                Counts(cases[None, rows], tests[None, rows], population[None, rows], date)
            )
            for rows in members
        ]
        inputs.append(np.concatenate([each.values[0] for each in seen], dtype=np.float16))
        anchor.append(np.concatenate([each.anchor[0] for each in seen]))
        current = np.isfinite(cases[in_group_order, -STALE_DAYS:]).any(axis=1)
        weeks_known.append(current * np.concatenate([each.weeks_known[0] for each in seen]))

    def by_row(columns: list[np.ndarray]) -> np.ndarray:
        return np.stack(columns, axis=1)[in_panel_order].reshape(-1, *columns[0].shape[1:])

    first = np.empty(len(groups), int)
    for rows in members:
        hands = -(-len(rows) // MOST_PEERS)
        first[rows] = rows[np.arange(len(rows)) % hands]
    known, place = by_row(weeks_known), np.arange(len(groups) * len(origins))
    group = (first[:, None] * len(origins) + np.arange(len(origins))).ravel()
    # A region with no counts has nothing to tell its peers.
    group = pd.factorize(np.where(known > 0, group, -1 - place))[0]
    return View(
        Scene(by_row(inputs), group),
        place,
        by_row(anchor),
        known,
        _steps(panel, panel.dates.get_indexer(origins)),
        tuple(order.name for order in panel.orders) or (panel.order,),
        disease_of(rt),
    )


def disease_of(rt: RtSettings) -> Disease:
    generation, delay = rt.generation.probabilities(), rt.delay.probabilities()
    return Disease(*(float(days @ np.arange(len(days))) for days in (generation, delay)))


def _steps(panel: Panel, days: np.ndarray) -> np.ndarray:
    by_order = []
    for levels in [order.levels for order in panel.orders] or [np.zeros(panel.cases.shape)]:
        recent = np.nan_to_num(paths(order_steps(levels), days, DAYS_BEFORE + 1)).cumsum(axis=2)
        held = np.pad(recent, ((0, 0), (0, 0), (0, PATH_DAYS - recent.shape[2])), mode="edge")
        by_order.append(weekly_pushes(held).astype(np.float32))
    return np.concatenate(np.stack(by_order, axis=2))


def _as_published(panel: Panel, clean: bool) -> tuple[np.ndarray, np.ndarray]:
    """The last year of mended cases and tests, with 0 on a day that a later report covers."""
    factor = completion(panel)
    panel = screen(_last_days(panel, 7 * WEEKS_SEEN + SCREENED_BEFORE), clean).panel
    # Six days lead the data, since a weekly series opens with a report on the days before it.
    cases, tests, carried = (
        np.pad(values, ((0, 0), (6, 0)), constant_values=blank)[:, -7 * WEEKS_SEEN :]
        for values, blank in (
            (panel.cases.astype(float), np.nan),
            (
                np.full(panel.cases.shape, np.nan) if panel.tests is None else 1.0 * panel.tests,
                np.nan,
            ),
            (np.zeros(panel.cases.shape, bool) if panel.carried is None else panel.carried, False),
        )
    )
    recent = min(REVISED_DAYS, cases.shape[1])
    for counts in (cases, tests):
        counts[:, -recent:] *= factor[:, -recent:]
    for row in np.flatnonzero(np.isnan(cases[:, 7:]).any(axis=1)):
        silent = silent_days(cases[row], carried[row], zeros_too=False)
        for counts in (cases[row], tests[row]):
            counts[silent & _next_report_known(counts, silent)] = 0
        spans = report_spans(silent)
        # One report of several weeks would look like a surge, and the weeks after it a collapse.
        for day in np.flatnonzero(~silent & (spans > 7)):
            for counts in (cases[row], tests[row]):
                counts[max(day + 1 - spans[day], 0) : day + 1] = counts[day] / spans[day]
    return cases, tests


def _last_days(panel: Panel, days: int) -> Panel:
    arrays: dict = {name: values[:, -days:] for name, values in panel.daily.items()}
    return replace(panel, dates=panel.dates[-days:], other_orders=(), versions=None, **arrays)


def _next_report_known(counts: np.ndarray, silent: np.ndarray) -> np.ndarray:
    """For each day, whether the report that covers it came. The last one speaks for days after."""
    due = np.flatnonzero(~silent)
    if not len(due):
        return np.zeros_like(silent)
    return np.isfinite(
        counts[due[np.searchsorted(due, np.arange(len(counts))).clip(max=len(due) - 1)]]
    )
