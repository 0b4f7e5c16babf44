"""Steps 1 to 3 of the calibration: fit the past policies, then solve for M and kappa."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from torch import Tensor

from closurecast.core.errors import ClosurecastError
from closurecast.epi.mechanistic.sir_fit import (
    R0_RANGE,
    RECOVERY_DAYS,
    TRANSITION_DAYS,
    Disease,
    Schedule,
    SIRFit,
    fit_sir,
    sees_a_transition,
)
from closurecast.epi.mechanistic.venue_calibration import (
    ExponentSearch,
    exponent_for_effect,
    solve_size_exponent,
)
from closurecast.epi.mechanistic.venue_policy import Policy, tau_eq
from closurecast.epi.mechanistic.venues import Town
from closurecast.scenarios.fields import MAX_DAYS
from closurecast.scenarios.venues.closure_effect import BAND, ClosureEffect
from closurecast.scenarios.venues.schema import VenueStudy

FIRST_COUNT = 10
FEWEST_COUNTS = 5
LOOSE_SPREAD = 1.5


@dataclass(frozen=True)
class Calibration:
    """`anchor` is the last past policy, which every new one is measured against.

    Where M comes from an `effect`, `doubt` holds the M at each end of that effect's interval.
    """

    town: Town
    anchor: Policy
    fit: SIRFit
    size_exponent: float | None
    search: ExponentSearch | None = None
    effect: ClosureEffect | None = None
    doubt: tuple[float, ...] = ()

    def alternatives(self) -> list["Calibration"]:
        return [replace(self, size_exponent=exponent) for exponent in self.doubt]

    @property
    def kappa(self) -> float:
        """Transmissions a day for each unit of the venue sum, with sizes counted in people."""
        if self.size_exponent is None:
            return np.nan
        rate = self.fit.best.r0[-1] / self.fit.best.recovery_days
        return float(rate / tau_eq(self.town, self.anchor, self.size_exponent))

    def require_exponent(self, field: str) -> float:
        if self.size_exponent is None:
            raise ClosurecastError(
                f"{field} changes venues, so it needs M. To calibrate it, give two policies under "
                "past that leave different venues open, or else set size_exponent."
            )
        return self.size_exponent

    def relative_tau(self, policy: Policy, field: str) -> float:
        """Step 4: the policy's tau_eq over the anchor's, in which kappa cancels."""
        if policy.openings == self.anchor.openings:
            return policy.transmission / self.anchor.transmission
        exponent = self.require_exponent(field)
        return float(tau_eq(self.town, policy, exponent) / tau_eq(self.town, self.anchor, exponent))


def fitting_days(study: VenueStudy, cumulative: pd.Series) -> pd.Series:
    """The counts from the first past policy's start, or from above ten cases, to `fit_until`."""
    (first_name, first), *later = study.past.items()
    known = cumulative.dropna()
    if known.empty or pd.Timestamp(study.fit_until) > known.index[-1]:
        last = known.index[-1].date() if len(known) else "no day"
        raise ClosurecastError(f"fit_until is {study.fit_until}, but the cases end on {last}.")
    usable = known[known > FIRST_COUNT] if first.since is None else known[str(first.since) :]
    usable = usable[: str(study.fit_until)]
    ends = [pd.Timestamp(past.since) for _, past in later] + [pd.Timestamp(study.fit_until)]
    if (usable.index <= ends[0]).sum() < FEWEST_COUNTS:
        raise ClosurecastError(
            f"past.{first_name} has counts on fewer than {FEWEST_COUNTS} days up to "
            f"{ends[0].date()}, which is too few to fit. Without a from, it starts once "
            f"{study.region} has over {FIRST_COUNT} cases. Choose later policies, or give "
            "one with size_exponent."
        )
    days = pd.date_range(usable.index[0], study.fit_until)
    if len(days) > MAX_DAYS:
        raise ClosurecastError(f"past.{first_name}.from: a fit covers at most {MAX_DAYS} days.")
    if usable.iloc[-1] <= usable.iloc[0]:
        raise ClosurecastError(f"{study.region} has no new cases to fit up to {study.fit_until}.")
    return cumulative.reindex(days)


def past_schedule(study: VenueStudy, past: Mapping[str, Policy], days: pd.Index) -> Schedule:
    """The past policies over the steps that start on these days."""
    changes = [pd.Timestamp(spec.since) for spec in [*study.past.values()][1:]]
    period = pd.DatetimeIndex(changes).searchsorted(days, side="right")
    testing = np.array([policy.testing_rate for policy in past.values()])
    known_r0 = tuple(spec.r0 for spec in study.past.values())
    return Schedule(period, np.ones(len(days)), testing[period], known_r0)


def disease_of(study: VenueStudy) -> Disease:
    return Disease(study.model, study.recovery_days, study.transition_days, study.latent_days)


def calibrate(
    study: VenueStudy,
    town: Town,
    past: Mapping[str, Policy],
    counts: pd.Series,
    population: float,
    effect: ClosureEffect | None,
) -> Calibration:
    schedule = past_schedule(study, past, counts.index[:-1])
    fit = fit_sir(counts.to_numpy(), population, schedule, disease_of(study))
    *earlier, anchor = past.values()
    if study.size_exponent is not None or not earlier:
        return Calibration(town, anchor, fit, study.size_exponent)
    search = solve_size_exponent(town, earlier[0], anchor, float(fit.best.r0[0] / fit.best.r0[1]))
    if np.isclose(*search.reach):
        return Calibration(town, anchor, fit, None)  # The same venues were open under both.
    if effect is None or (search.roots and not effect.stated):
        return Calibration(town, anchor, fit, search.best, search)
    best, *ends = (
        exponent_for_effect(town, earlier[0], anchor, study.strictness * log_rt)
        for log_rt in (effect.log_rt, *effect.ends)
    )
    return Calibration(town, anchor, fit, best.best, best, effect, tuple(end.best for end in ends))


def describe_fit(study: VenueStudy, fit: SIRFit, schedule: Schedule) -> list[dict]:
    """A row for each parameter: its estimate, its range over the rival fits, and its status."""
    best, rivals = fit.best, fit.rivals
    rows = [
        _row("recovery_days", best.recovery_days, rivals.recovery_days, RECOVERY_DAYS),
        _row("transition_days", best.transition_days, rivals.transition_days, TRANSITION_DAYS),
    ]
    given = [study.recovery_days, study.transition_days]
    if not sees_a_transition(schedule):
        rows[1]["status"] = "assumed"
    for period, (name, spec) in enumerate([*study.past.items()][: len(best.r0)]):
        rows.append(_row(f"r0_{name}", best.r0[period], rivals.r0[:, period], R0_RANGE))
        given.append(spec.r0)
    for row, value in zip(rows, given, strict=True):
        row["status"] = row["status"] if value is None else "given"
    return [
        *rows,
        {"parameter": "first_infectious", "estimate": float(best.infectious), "status": "fitted"},
        {"parameter": "rms_error", "estimate": fit.rms_error, "status": "in sample"},
    ]


def describe_exponent(calibration: Calibration, first: Policy) -> tuple[list[dict], list[str]]:
    """The rows for M and kappa, and a warning unless M is the one root."""
    search, fit = calibration.search, calibration.fit
    if calibration.size_exponent is None:
        return [], []
    row = {"parameter": "size_exponent", "estimate": calibration.size_exponent, "status": "given"}
    rows = [row, {"parameter": "kappa", "estimate": calibration.kappa, "status": "derived"}]
    if search is None:
        return rows, []
    if calibration.effect:
        row |= {"lower": min(calibration.doubt), "upper": max(calibration.doubt)}
        row["status"] = "from the effect"
        behaviour, note = _describe_effect(calibration, calibration.effect, search, first)
        return [*rows, behaviour], [note]
    ratio, ratios = fit.best.r0[0] / fit.best.r0[1], fit.rivals.r0[:, 0] / fit.rivals.r0[:, 1]
    ends = [
        solve_size_exponent(calibration.town, first, calibration.anchor, float(end)).best
        for end in ratios.aminmax()
    ]
    status = {0: "no root", 1: "one root", 2: "two roots"}.get(len(search.roots), "several roots")
    row |= {"lower": min(ends), "upper": max(ends), "status": status}
    rows += [
        {"parameter": "size_exponent_other", "estimate": root, "status": "not used"}
        for root in search.roots[:-1]
    ]
    fall = f"Transmission under the first past policy was {ratio:.2f} times that under the second"
    if not search.roots:
        return rows, [
            f"M has no root. {fall}, but venues can explain only {search.reach[0]:.2f} to "
            f"{search.reach[1]:.2f}. The nearest, M = {search.best:.2f}, is used, so the model "
            "does not give back the first policy's R0, and reopenings tend to overshoot. Check "
            "what the policies closed, or use effect=pooled."
        ]
    if len(search.roots) > 1:
        roots = " and ".join(f"{root:.2f}" for root in search.roots)
        return rows, [
            f"M has {status}, {roots}. {fall}, and each explains that. The largest is used; "
            "r0_other_root shows the smallest's R0, and size_exponent chooses one."
        ]
    return rows, []


def _describe_effect(
    calibration: Calibration, effect: ClosureEffect, search: ExponentSearch, first: Policy
) -> tuple[dict, str]:
    """The lasting change in behaviour: what the orders leave unexplained of the fitted change."""
    fitted = float(calibration.fit.best.r0[1] / calibration.fit.best.r0[0])
    ordered, *ends = (
        1 / each.relative_tau(first, "past") for each in (calibration, *calibration.alternatives())
    )
    row = {"parameter": "behaviour", "estimate": fitted / ordered, "status": "derived"}
    row |= {"lower": fitted / max(ends), "upper": fitted / min(ends)}
    sentences = [
        f"Transmission changed by {fitted - 1:+.0%} between the past policies."
        if effect.stated
        else f"M has no root: transmission changed by {fitted - 1:+.0%} between the past policies, "
        "which their venues cannot explain.",
        f"M = {search.best:.2f} gives the orders {ordered - 1:+.0%} ({BAND:.0%} interval "
        f"{min(ends) - 1:+.0%} to {max(ends) - 1:+.0%}, which the band carries), and the other "
        f"{fitted / ordered - 1:+.0%} is kept as a lasting change in behaviour.",
        f"The orders' effect is from {effect.origin}",
    ]
    if not search.roots:
        sentences.append("No M gives these venues that effect in full, so the nearest is used.")
    return row, " ".join(sentences)


def _row(name: str, best: Tensor, rivals: Tensor, bounds: tuple[float, float]) -> dict:
    lower, upper = (float(end) for end in rivals.aminmax())
    loose = upper > LOOSE_SPREAD * lower or np.isclose(float(best), bounds, rtol=0.01).any()
    status = "not pinned down" if loose else "fitted"
    estimate = float(best)
    return {
        "parameter": name,
        "estimate": estimate,
        "lower": lower,
        "upper": upper,
        "status": status,
    }
