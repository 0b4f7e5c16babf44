"""The network: ordered quantiles of cases and R_t, monotone in every push on log R.

    quantile[target] = offset[target](h) + sum over pushes p of
                       scale[target, p] * integral from 0 to x[p] of g[p](u, h) du

with g > 0 and scale >= 0, as in Wehenkel and Louppe's UMNN. h sees the counts and no order, so
no weights can make a stricter plan give more cases. The integrals are sums over fixed cells,
which keeps that exact.
"""

from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import torch
from pydantic import Field
from torch import Tensor, nn
from torch.nn.functional import elu, scaled_dot_product_attention, silu, softplus

from closurecast.core.settings import Settings
from closurecast.network.signals import SIGNAL_INPUTS
from closurecast.network.targets import (
    CASES,
    LEVELS,
    MEDIAN,
    NOWCAST_WEEKS,
    PAST_WEEKS,
    PUSHES,
    RT,
    RT_CHANGE,
    TARGETS,
    UNPUSHED,
    WEEKS,
)

CELL_EDGES = (-1, -0.5, -0.2, 0, 0.2, 0.5, 1)  # The outer cells' mean slope holds beyond them.
CONTEXT = 24
HEADS, HEAD_WIDTH = 4, 16
SIGNAL_WIDTH = 48
CALENDAR_WEEKS = 52
USUAL_DISEASE = (4.7, 10.0)
DISEASE_RANGE = ((2.3, 3.0), (22.0, 26.0))  # What the corpus holds.


class Architecture(Settings):
    width: int = Field(192, ge=8, le=4096)
    depth: int = Field(4, ge=2, le=32)


class Response(NamedTuple):
    """`slopes` (rows, 2, PUSHES, cells) is the mean of g in each cell, for cases and for R_t.

    `scale` is (rows or 1, TARGETS, PUSHES).
    """

    slopes: Tensor
    scale: Tensor

    def shift(self, pushes: Tensor) -> Tensor:
        """What pushes (rows, points, PUSHES) add to every quantile: (rows, points, TARGETS)."""
        edges = torch.tensor(CELL_EDGES).to(pushes)
        edges[0], edges[-1] = -torch.inf, torch.inf
        areas = pushes.new_zeros(len(pushes), 2, *pushes.shape[1:])
        for cell, (low, high) in enumerate(pairwise(edges)):
            crossed = pushes.clamp(low, high) - pushes.new_zeros(()).clamp(low, high)
            areas = areas + crossed[:, None] * self.slopes[:, :, None, :, cell]
        on_cases = areas[:, 0] @ self.scale[:, CASES].mT
        on_rt = areas[:, 1] @ self.scale[:, CASES.stop :].mT
        return torch.cat([on_cases, on_rt], dim=-1) + pushes @ _direct().to(pushes).T


class Integrand(nn.Module):
    """g(u, h) for every push at once, called as the umnn package calls its integrands."""

    def __init__(self) -> None:
        super().__init__()
        self.hidden = nn.Linear(1 + CONTEXT, 32)
        self.output = nn.Linear(32, 2 * PUSHES)

    def forward(self, u: Tensor, context: Tensor) -> Tensor:
        return elu(self.output(silu(self.hidden(torch.cat([u, context], dim=-1)))) / 2) + 1


def _gated(values: Tensor) -> Tensor:
    """A gate lets one input scale another, as noise scales the trust in a trend."""
    value, gate = values.chunk(2, dim=-1)
    return value * silu(gate)


class _Block(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.norm = nn.LayerNorm(width)
        self.up, self.down = nn.Linear(width, 2 * width), nn.Linear(width, width)

    def forward(self, state: Tensor) -> Tensor:
        return state + self.down(_gated(self.up(self.norm(state))))


class _Peers(nn.Module):
    """Each region attends to the others of its group, in no order."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.norm = nn.LayerNorm(width)
        self.ask = nn.Linear(width, 3 * HEADS * HEAD_WIDTH)
        self.answer = nn.Linear(HEADS * HEAD_WIDTH, width)
        nn.init.zeros_(self.answer.weight)

    def forward(self, state: Tensor, present: Tensor) -> Tensor:
        asked = self.ask(self.norm(state))
        grouped = asked.new_zeros(*present.shape, asked.shape[1])
        grouped[present] = asked
        query, key, value = grouped.unflatten(2, (3, HEADS, HEAD_WIDTH)).permute(2, 0, 3, 1, 4)
        heard = scaled_dot_product_attention(query, key, value, present[:, None, None])
        return state + self.answer(heard.transpose(1, 2)[present].flatten(1))


class _Signals(nn.Module):
    """Any number of further series, each weighed against the others and against having none."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.own, self.beside = nn.Linear(SIGNAL_INPUTS, 2 * SIGNAL_WIDTH), nn.Linear(width, 32)
        self.hidden = nn.Linear(SIGNAL_WIDTH + 32, 2 * SIGNAL_WIDTH + 1)
        self.answer = nn.Linear(SIGNAL_WIDTH, width, bias=False)

    def forward(self, state: Tensor, signals: Tensor) -> Tensor:
        row, place = signals.any(dim=-1).nonzero(as_tuple=True)
        own = _gated(self.own(signals[row, place]))
        hidden = self.hidden(torch.cat([own, self.beside(state[row]).tanh()], dim=-1))
        trust = (1 + 4 * (hidden[:, :1] / 4).tanh()).exp()
        total = trust.new_ones(len(state), 1).index_add(0, row, trust)
        news = self.answer((own + _gated(hidden[:, 1:])) * trust / total[row])
        return state.index_add(0, row, news.to(state))


class EpidemicNetwork(nn.Module):
    """`disease` is (rows or 1, 2): the mean generation interval and delay, in days.

    Cases under today's orders do not depend on it, so a wrong guess at it cannot harm them.
    The `calendar` shifts the state by the week of the year. Holidays differ from place to place,
    so only training on real years gives a network one.
    """

    nodes: Tensor
    calendar: nn.Parameter | None
    disease_range: Tensor

    def __init__(self, architecture: Architecture, inputs: int) -> None:
        super().__init__()
        width = architecture.width
        self.embed = nn.Linear(inputs, width)
        self.blocks = nn.Sequential(*(_Block(width) for _ in range(architecture.depth)))
        self.peers = _Peers(width)
        self.signals = _Signals(width)
        self.unpushed = nn.Linear(width, UNPUSHED * len(LEVELS))
        self.cases = nn.Linear(width, WEEKS * len(LEVELS))
        self.rt_state, self.rt_disease = nn.Linear(width, 64), nn.Linear(2, 64)
        self.rt = nn.Linear(64, (TARGETS - WEEKS) * len(LEVELS))
        self.context = nn.Linear(width, CONTEXT - 2)
        self.integrand = Integrand()
        self.log_scale = nn.Parameter(torch.zeros(TARGETS, PUSHES))
        self.register_parameter("calendar", None)
        edges = np.array(CELL_EDGES)
        points = (np.polynomial.legendre.leggauss(2)[0] + 1) / 2
        nodes = edges[:-1, None] + np.diff(edges)[:, None] * points
        self.register_buffer("nodes", torch.tensor(nodes).float(), persistent=False)
        self.register_buffer("disease_range", torch.tensor(DISEASE_RANGE))

    def add_calendar(self) -> None:
        if self.calendar is None:
            self.calendar = nn.Parameter(torch.zeros(CALENDAR_WEEKS, self.embed.out_features))

    def encode(
        self,
        inputs: Tensor,
        present: Tensor,
        signals: Tensor | None = None,
        day_of_year: Tensor | None = None,
    ) -> Tensor:
        """Each row's state h. `present` (groups, places) marks where the rows sit, in order."""
        state = self.embed(inputs)
        if self.calendar is not None and day_of_year is not None:
            state = state + _nearest_weeks(day_of_year) @ self.calendar
        if signals is not None and signals.any():
            state = self.signals(state, signals)
        return self.blocks[1:](self.peers(self.blocks[0](state), present))

    def other_weeks(self, state: Tensor) -> Tensor:
        """Quantiles of the weeks that no push moves: (rows, UNPUSHED, levels)."""
        nowcasts, later = _ordered(self.unpushed(state)).tensor_split([NOWCAST_WEEKS], dim=1)
        return torch.cat([0.15 * nowcasts, 2 * later], dim=1)

    def quantiles(self, state: Tensor, disease: Tensor) -> Tensor:
        """With no push, at LEVELS: (rows, TARGETS, levels)."""
        cases = self.cases(state)
        rt = self.rt(silu(self.rt_state(state) + self.rt_disease(self._described(disease))))
        pace = disease[:, :1, None] / USUAL_DISEASE[0]
        return torch.cat([_ordered(cases), 0.3 * pace * _ordered(rt)], dim=1)

    def context_of(self, state: Tensor, disease: Tensor) -> Tensor:
        described = self._described(disease).expand(len(state), -1)
        return torch.cat([self.context(state).tanh(), described], dim=-1)

    def response(self, state: Tensor, disease: Tensor) -> Response:
        context = self.context_of(state, disease)[:, None, None].expand(-1, *self.nodes.shape, -1)
        heights = self.integrand(self.nodes[..., None].expand(len(state), -1, -1, 1), context)
        slopes = heights.mean(dim=2).mT.unflatten(1, (2, PUSHES))
        learnt = self.log_scale.exp() * (_direct() == 0).to(self.log_scale)
        return Response(slopes, renewal_scale(disease) * learnt)

    def _described(self, disease: Tensor) -> Tensor:
        return 3 * (disease.clamp(*self.disease_range) / disease.new_tensor(USUAL_DISEASE)).log()


def _nearest_weeks(day_of_year: Tensor) -> Tensor:
    """Each day shared between the two weeks beside it: (rows,) to (rows, CALENDAR_WEEKS)."""
    away = torch.arange(CALENDAR_WEEKS).to(day_of_year) - day_of_year[:, None] / 7.025
    half = CALENDAR_WEEKS / 2
    return (1 - ((away + half) % CALENDAR_WEEKS - half).abs()).clamp(min=0)


@cache
def _direct() -> Tensor:
    """(TARGETS, PUSHES). For two weeks a push moves log R in full: nobody has seen it work."""
    direct = torch.zeros(TARGETS, PUSHES)
    direct[WEEKS : WEEKS + 2, PAST_WEEKS : PAST_WEEKS + 2] = torch.eye(2)
    direct[[RT, RT_CHANGE], PAST_WEEKS : PAST_WEEKS + 2] = 0.5
    return direct


def _ordered(raw: Tensor) -> Tensor:
    """A median, and positive steps away from it on either side."""
    raw = raw.unflatten(-1, (-1, len(LEVELS)))
    steps = softplus(raw - 1.5)
    rank = torch.arange(len(LEVELS), device=raw.device)
    upward = (rank[:, None] > MEDIAN) & (rank[:, None] <= rank)
    downward = (rank[:, None] < MEDIAN) & (rank[:, None] >= rank)
    return 0.5 * raw[..., MEDIAN, None] + steps @ (upward.to(steps) - downward.to(steps))


def renewal_scale(disease: Tensor) -> Tensor:
    """What a small push would do if nothing answered it: (rows, TARGETS, PUSHES).

    Each generation under a push multiplies infections by it, and reports show that after the
    delay. Pretraining learns how far caution, immunity and doubt move the answer from this.
    """
    generation, delay = disease[:, 0, None, None], disease[:, 1, None, None]
    week = torch.arange(-PAST_WEEKS, WEEKS).to(disease)
    ahead, past = week[PAST_WEEKS:, None], week < 0

    def days_shown(first: Tensor, by: Tensor) -> Tensor:
        return 3 * softplus((by + 1 - delay - first) / 3)

    start = 7 * week + 3 * past
    middle = 7 * ahead + 4
    over = torch.where(past, days_shown(start, week.new_tensor(-3)), days_shown(start + 7, middle))
    cases = (days_shown(start, middle) - over) / generation * (week <= ahead)
    unseen = past * 0.4 ** (-1 - week).clamp(min=0)  # What the counts have yet to show of an order.
    weekly = (week == ahead) + unseen
    change = weekly[:2].mean(0) - unseen / 2
    rt = torch.cat([weekly, weekly[:2].mean(0, keepdim=True), change[None]])
    return torch.cat([cases, rt.expand(len(disease), -1, -1)], dim=1)
