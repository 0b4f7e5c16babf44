"""The physics baseline: orders close venues, venues set tau_eq, and an SIR epidemic follows."""

import numpy as np
import pandas as pd
import torch
from pydantic import Field
from torch import Tensor, nn

from closurecast.core.threads import one_thread
from closurecast.epi.mechanistic.sir import SIRLayer
from closurecast.epi.mechanistic.venues import default_town
from closurecast.paper.model import Parameters
from closurecast.paper.recipe import TorchForecaster, load_weights
from closurecast.paper.snapshots import Snapshots

TYPICAL_ERROR = 0.1  # Errors are measured in this unit, to suit Adam's epsilon.
MOST_INFECTIONS_A_CASE = 20
RUNS_AT_ONCE = 20_000
LONGEST_STRIDE = 5  # Days to a step of the SIR layer while learning. Forecasts go day by day.


class VenueEpidemic(nn.Module):
    """`delta_rt` from an SIR run that starts at the lagged R_t and follows the orders.

    Fitted, each through a sigmoid: the share of each domain that the top level closes, M (0 to 2),
    the transition rate c1 (0 to 1 a day), and the infections behind each reported case.
    """

    def __init__(self, fits: int, window: int, infectious_days: float, stride: int = 1) -> None:
        super().__init__()
        self.window, self.recovery_rate = window, 1 / infectious_days
        self.stride = stride
        self.town, self.layer = default_town(), SIRLayer()
        self.closed_at_top = nn.Parameter(torch.full((fits, 1, 1, len(self.town.domains)), -1.0))
        self.size_exponent = nn.Parameter(torch.zeros(fits, 1, 1))
        self.transition_rate = nn.Parameter(torch.full((fits, 1), -1.0))
        self.infections_a_case = nn.Parameter(torch.full((fits, 1), -1.5))

    def forward(self, strictness: Tensor, rt_lagged: Tensor, daily_cases: Tensor) -> Tensor:
        """`strictness` (fits, rows, days) runs from 0 to 1 and ends today; its last value holds."""
        infections = daily_cases * MOST_INFECTIONS_A_CASE * self.infections_a_case.sigmoid()
        infectious = (infections / self.recovery_rate).clamp(max=0.2)
        first_rate = rt_lagged * self.recovery_rate / (1 - infectious)
        days = strictness.shape[-1] + self.window - 1
        rate = first_rate[..., None] * self._relative_rate(strictness, days + -days % self.stride)
        susceptible = self._susceptible(rate, infectious)
        rt = (rate[..., 1:] * susceptible / self.recovery_rate)[..., :days]
        before, after = rt[..., -2 * self.window : -self.window], rt[..., -self.window :]
        return (_median(after) - _median(before))[:, None] / TYPICAL_ERROR

    def _relative_rate(self, strictness: Tensor, days: int) -> Tensor:
        """The transmission rate over its first value, at the start and after each of `days`."""
        # tau_eq is linear in the strictness, so its two ends give it all.
        ends = strictness.new_tensor([[0], [1]]) * self.closed_at_top.sigmoid()
        loosest, strictest = self.town.tau_eq(1 - ends, 2 * self.size_exponent.sigmoid()).split(
            1, -1
        )
        slope = (strictest - loosest) / torch.lerp(loosest, strictest, strictness[..., :1])
        # The rate closes a fixed share of its distance to each new order every day.
        moments = torch.arange(days + 1, device=strictness.device)
        since = (moments - moments[1 : strictness.shape[-1], None]).clamp(min=0)
        arrived = -torch.expm1(-self.transition_rate.sigmoid()[..., None] * since)
        return 1 + slope * (strictness.diff() @ arrived)

    def _susceptible(self, rate: Tensor, infectious: Tensor) -> Tensor:
        """At the end of each day. It moves slowly, so the layer takes `stride` days at a time."""
        daily = (rate[..., :-1] + rate[..., 1:]) / 2
        strides = daily.unflatten(-1, (-1, self.stride)).sum(-1)
        susceptible = self.layer(strides, self.recovery_rate * self.stride, infectious).susceptible
        place = torch.arange(1, rate.shape[-1]).to(rate) / self.stride
        knots = torch.arange(susceptible.shape[-1]).to(rate)[:, None]
        return susceptible @ (1 - (place - knots).abs()).clamp(min=0)


def _median(values: Tensor) -> Tensor:
    ordered, count = values.sort(dim=-1).values, values.shape[-1]
    return (ordered[..., (count - 1) // 2] + ordered[..., count // 2]) / 2


class VenueSir(TorchForecaster):
    name = "venue_sir"
    infectious_days: float = Field(4.7, ge=1)
    steps: int = Field(40, ge=1, le=1_000_000)
    batch_size: int = Field(256, ge=1, le=65_536)
    learning_rate: float = Field(0.25, gt=0)

    def learn_each(self, snapshots: Snapshots, subsets: list[np.ndarray]) -> list[Parameters]:
        from closurecast.paper.training import train_stacked

        columns = _columns(snapshots) | {"target": snapshots["delta_rt"] / TYPICAL_ERROR}
        stacked = {
            name: np.broadcast_to(v, (len(subsets), *v.shape)) for name, v in columns.items()
        }
        stride = min(round(self.infectious_days), LONGEST_STRIDE)
        window = snapshots.settings.target_window
        model = VenueEpidemic(len(subsets), window, self.infectious_days, stride)
        fits = train_stacked(model, stacked, subsets, self)
        for fit in fits:
            fit["loss_curve"][:, 1:] *= TYPICAL_ERROR
        return fits

    def curves(self, snapshots: Snapshots, changes: np.ndarray) -> np.ndarray:
        model = VenueEpidemic(1, snapshots.settings.target_window, self.infectious_days)
        load_weights(model.double(), self.learned)
        runs = [v.repeat(changes.shape[1], axis=0) for v in _columns(snapshots).values()]
        runs[0][:, -1] = (runs[0][:, -1] + changes.ravel() / snapshots.scale.span).clip(0, 1)
        chunks = zip(*(torch.tensor(v[None]).split(RUNS_AT_ONCE, 1) for v in runs), strict=True)
        with one_thread():
            answers = torch.cat([model(*chunk).flatten() for chunk in chunks])
        return TYPICAL_ERROR * answers.numpy().reshape(changes.shape)


def _columns(snapshots: Snapshots) -> dict[str, np.ndarray]:
    """The model's arguments. Before the first known order, that order is taken to have held."""
    levels = pd.DataFrame(snapshots.closure_path, dtype=float).bfill(axis=1).to_numpy()
    return {
        "strictness": (levels - snapshots.scale.min_level) / snapshots.scale.span,
        "rt_lagged": np.nan_to_num(snapshots["rt_lagged"], nan=1),
        "daily_cases": np.nan_to_num(10 ** snapshots["log_case_rate"])
        / snapshots.settings.case_window,
    }
