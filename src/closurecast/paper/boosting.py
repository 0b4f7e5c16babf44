"""A flexible baseline: gradient-boosted trees, monotone in the change of order."""

import numpy as np
from pydantic import Field

from closurecast.paper.model import Parameters, ResponseModel
from closurecast.paper.scaling import centre_and_spread, standardised
from closurecast.paper.snapshots import Snapshots

ROWS_AT_ONCE = 1000
NODE_FIELDS = {
    "value": float,
    "num_threshold": float,
    "feature_idx": int,
    "left": int,
    "right": int,
    "is_leaf": bool,
}


class Boosting(ResponseModel):
    name = "boosting"
    trees: int = Field(150, ge=1, le=10_000)
    depth: int = Field(3, ge=1)
    learning_rate: float = Field(0.05, gt=0)

    def learn(self, snapshots: Snapshots) -> Parameters:
        from sklearn.ensemble import HistGradientBoostingRegressor

        scaler = centre_and_spread(snapshots.matrix(snapshots.inputs))
        model = HistGradientBoostingRegressor(
            learning_rate=self.learning_rate,
            max_iter=self.trees,
            max_depth=self.depth,
            monotonic_cst=[0] * len(snapshots.inputs) + [-1],
            early_stopping=False,
            random_state=self.seed,
        ).fit(_inputs(snapshots, scaler, np.zeros((len(snapshots), 1))), snapshots["delta_rt"])
        # A checkpoint holds no pickles, so the trees are kept as plain arrays.
        trees = [stage[0].nodes for stage in model._predictors]
        nodes = np.concatenate(trees)
        return {
            "scaler": scaler,
            "baseline": np.ravel(model._baseline_prediction),
            "roots": np.cumsum([0, *map(len, trees[:-1])]),
            **{field: nodes[field].astype(kind) for field, kind in NODE_FIELDS.items()},
        }

    def curves(self, snapshots: Snapshots, changes: np.ndarray) -> np.ndarray:
        forest = self.learned
        inputs = _inputs(snapshots, forest["scaler"], changes)
        batches = np.array_split(inputs, 1 + len(inputs) // ROWS_AT_ONCE)
        return np.concatenate([_predict(forest, rows) for rows in batches]).reshape(changes.shape)


def _predict(forest: Parameters, inputs: np.ndarray) -> np.ndarray:
    """Every row walks down every tree at once."""
    roots, rows = forest["roots"], np.arange(len(inputs))[:, None]
    node = np.tile(roots, (len(inputs), 1))
    while not (at_leaf := forest["is_leaf"][node]).all():
        goes_left = inputs[rows, forest["feature_idx"][node]] <= forest["num_threshold"][node]
        child = roots + np.where(goes_left, forest["left"][node], forest["right"][node])
        node = np.where(at_leaf, node, child)
    return forest["baseline"] + forest["value"][node].sum(axis=1)


def _inputs(snapshots: Snapshots, scaler: np.ndarray, changes: np.ndarray) -> np.ndarray:
    context = standardised(snapshots.matrix(snapshots.inputs), scaler)
    total_change = snapshots["closure_change"][:, None] + changes
    return np.c_[context.repeat(changes.shape[1], axis=0), total_change.ravel()]
