"""Scores: of point predictions, and of quantile forecasts in one long table."""

import numpy as np
import pandas as pd

QUANTILES = np.array([0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975])
COVERAGES = {50: (0.25, 0.75), 80: (0.1, 0.9), 95: (0.025, 0.975)}
BASELINES = {"delta_rt": "no_change", "cases": "flat_line"}
TASK = ["target", "horizon", "region", "origin"]


def point_metrics(predictions: pd.DataFrame) -> pd.DataFrame:
    """The rows of metrics.csv. r² is the squared Pearson correlation, so it forgives a bias."""
    rows = []
    for (model, split), own in predictions.groupby(["model", "split"], sort=False):
        observed, predicted = own["observed"].to_numpy(), own["predicted"].to_numpy()
        error = predicted - observed
        varies = min(np.ptp(observed), np.ptp(predicted)) > 0
        r2 = np.corrcoef(observed, predicted)[0, 1] ** 2 if varies else np.nan
        rows.append((model, split, len(own), np.sqrt(np.mean(error**2)), r2, error.mean()))
    return pd.DataFrame(rows, columns=["model", "split", "n", "rmse", "pearson_r2", "bias"])


def weighted_interval_score(
    values: np.ndarray, observed: np.ndarray, levels: np.ndarray = QUANTILES
) -> np.ndarray:
    """Twice the mean pinball loss of `values`, of shape (rows, levels).

    >>> weighted_interval_score(np.array([[2, 4, 6, 9, 12, 15, 20]]), np.array([14])).round(6)
    array([2.157143])
    """
    shortfall = observed[:, None] - values
    return 2 * np.maximum(levels * shortfall, (levels - 1) * shortfall).mean(axis=1)


def score_forecasts(forecasts: pd.DataFrame) -> pd.DataFrame:
    """The rows of scores.csv. RMSE is the median's, and cases are scored as log(1 + x)."""
    known = forecasts.dropna(subset="observed")
    wide = known.pivot(index=["model", *TASK, "observed"], columns="quantile", values="value")
    rows = wide.index.to_frame(index=False)
    values, observed = wide.to_numpy(copy=True), rows["observed"].to_numpy(copy=True)
    cases = rows["target"].eq("cases").to_numpy()
    values[cases], observed[cases] = np.log1p(values[cases]), np.log1p(observed[cases])
    at = dict(zip(wide.columns, values.T, strict=True))

    rows["rmse"] = (at[0.5] - observed) ** 2
    rows["wis"] = weighted_interval_score(values, observed, wide.columns.to_numpy())
    coverage = [f"coverage_{width}" for width in COVERAGES]
    for column, (low, high) in zip(coverage, COVERAGES.values(), strict=True):
        rows[column] = (at[low] <= observed) & (observed <= at[high])
    groups = rows.groupby(["target", "horizon", "model"])
    scores = groups[["rmse", "wis", *coverage]].mean().assign(n=groups.size()).reset_index()
    scores["rmse"] **= 0.5

    baseline = scores[scores["model"] == scores["target"].map(BASELINES)]
    reference = scores[["target", "horizon"]].merge(baseline, how="left")
    scores["relative_rmse"] = scores["rmse"] / reference["rmse"]
    scores["relative_wis"] = scores["wis"] / reference["wis"]
    scores = scores.sort_values(["target", "horizon", "wis"], ascending=[False, True, True])
    order = ["model", "target", "horizon", "n", "rmse", "relative_rmse", "wis", "relative_wis"]
    return scores[order + coverage].reset_index(drop=True)
