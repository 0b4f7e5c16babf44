"""The audit's findings in plain words."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

FEWEST_CHANGES = 20
METHODS = ("renewal", "fixed_effects")


@dataclass(frozen=True)
class Verdict:
    finding: Literal["supported", "mixed", "confounded", "undetected", "untestable"]
    text: str


def judge(effects: pd.DataFrame, order_changes: int) -> Verdict:
    """An effect is supported when both methods find it and neither placebo does."""
    found = effects.set_index("method")
    if order_changes < FEWEST_CHANGES or found.loc[list(METHODS), "estimate"].isna().any():
        return Verdict(
            "untestable",
            f"The data cannot measure what closures do: they hold {order_changes} changes of "
            "order, too few or too alike across regions to tell from the shared wave. The response "
            "curves are no evidence either way. `closurecast venues` answers from mechanism.",
        )

    # A placebo of the other sign shows only that orders follow rises, which would hide a benefit.
    benefit = found["upper"] < 0
    lowers = [method for method in METHODS if benefit[method]]
    fooled = [method for method in lowers if benefit[f"{method}_placebo"]]
    low, middle, high = 100 * np.expm1(
        found.loc["renewal", ["lower", "estimate", "upper"]].astype(float)
    )
    size = (
        f"Net of the shared wave, one level tighter moves R_t by {middle:+.1f}% (95% interval "
        f"{low:+.1f}% to {high:+.1f}%), from {order_changes:,} changes of order."
    )
    if fooled:
        return Verdict(
            "confounded",
            f"Do not trust the size of the policy effect. {size} But orders made four weeks later "
            "seem to work as well, so something else moves with the orders.",
        )
    if len(lowers) == len(METHODS):
        rises = any(found.loc[f"{method}_placebo", "lower"] > 0 for method in METHODS)
        return Verdict(
            "supported",
            f"The data support an effect of closures. {size} Two methods agree, and neither finds "
            "a benefit from future orders. This is still observation, not an experiment."
            + " (A placebo above zero shows only that orders follow rises.)"
            * rises,
        )
    if lowers:
        return Verdict(
            "mixed",
            f"The evidence that closures lower R_t here is mixed: one of two methods finds it. "
            f"{size} Treat the differences between changes as uncertain.",
        )
    return Verdict(
        "undetected",
        f"These data cannot tell the effect of closures from none. {size} That does not prove "
        "that closures do nothing, but the differences between changes are not established.",
    )
