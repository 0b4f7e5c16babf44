"""A PolicyEffect as the venue layer needs it: the worth of a whole lockdown."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from closurecast.core.errors import ClosurecastError
from closurecast.epi.effects.policy_effect import INTERVAL_DRAWS, EffectSettings, PolicyEffect
from closurecast.epi.effects.prior import CLOSURES_MEAN, CLOSURES_SD, STUDIES

BAND = 0.8


@dataclass(frozen=True)
class ClosureEffect:
    """The change in log R from all open to most businesses closed, and its `BAND` interval.

    Where it is `stated`, it overrides the fall in transmission that the region's counts show.
    """

    log_rt: float
    ends: tuple[float, float]
    stated: bool
    origin: str


def closure_effect(effect: PolicyEffect | EffectSettings | None) -> ClosureEffect | None:
    """Of the business orders over their whole scales. With `effect=data` there is none."""
    effect = effect or EffectSettings()
    if isinstance(effect, PolicyEffect):
        return _whole(effect, f"the given effect. {effect.describe()}")
    if effect.log_rt is not None:
        stated = PolicyEffect.stated(effect.log_rt, effect.sd or 0)
        return _whole(
            stated,
            f"your stated {effect.log_rt:g} a level, over {stated.bases[0].span} levels. All of it "
            "is assumed, and none comes from these counts.",
        )
    if effect.source == "data" or effect.businesses == ():
        return None
    half_width = float(ndtri(0.5 + BAND / 2)) * CLOSURES_SD
    return ClosureEffect(
        CLOSURES_MEAN,
        (CLOSURES_MEAN - half_width, CLOSURES_MEAN + half_width),
        stated=False,
        origin=f"published studies ({STUDIES}). All of it is assumed, and none comes from these "
        "counts. The studies are of business closures and COVID-19 in 2020; here their figure "
        "stands for every venue that was closed, schools too.",
    )


def _whole(effect: PolicyEffect, origin: str) -> ClosureEffect:
    stated = [basis.assumption == "stated" for basis in effect.bases]
    closing = np.array(stated) | [basis.business for basis in effect.bases]
    if not closing.any():
        raise ClosurecastError(
            f"The venue layer needs the effect of closing businesses, not of {effect.orders[0]}."
        )
    levels = closing * [basis.span for basis in effect.bases]
    ends = np.quantile(effect.draws(INTERVAL_DRAWS) @ levels, [0.5 - BAND / 2, 0.5 + BAND / 2])
    return ClosureEffect(float(effect.log_rt @ levels), (ends[0], ends[1]), any(stated), origin)
