"""Compartment models as one batched, differentiable torch layer."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import torch
from torch import Tensor, nn

from closurecast.core.errors import ClosurecastError

Structure = Literal["sir", "seir", "sis"]
Rate = Tensor | float


@dataclass(frozen=True)
class Trajectory:
    """Fractions of the population, each of shape (..., days + 1). Index 0 is the starting state.

    `cumulative` counts everyone who has become infectious, those at the start included. A
    compartment that the model lacks is zero.
    """

    susceptible: Tensor
    exposed: Tensor
    infectious: Tensor
    recovered: Tensor
    quarantined: Tensor
    cumulative: Tensor
    transmission_rate: Tensor


class SIRLayer(nn.Module):
    """An epidemic whose transmission rate b follows a daily target, solved by fixed-step RK4.

        dS/dt = -b S I          dI/dt = b S I - (gamma + q) I
        dR/dt = gamma I         dQ/dt = q I
        db/dt = c1 (target - b)

    The last line is solved exactly. After one change of target it is the gradual transition f(t)
    of Yang et al. In `seir`, the infected wait in E and leave it at the rate sigma. In `sis`, the
    infectious and the quarantined recover into S. One step a day is accurate while the rates stay
    under about 1 a day.

    >>> target = torch.tensor([0.4] * 10 + [0.1] * 20)
    >>> path = SIRLayer()(target, recovery_rate=0.2, infectious=1e-4, transition_rate=0.3)
    >>> path.infectious.shape, int(path.infectious.argmax())
    (torch.Size([31]), 14)
    """

    def __init__(self, structure: Structure = "sir", steps_per_day: int = 1) -> None:
        super().__init__()
        if structure not in ("sir", "seir", "sis"):
            raise ClosurecastError(f"structure must be sir, seir or sis, not '{structure}'.")
        if steps_per_day < 1:
            raise ClosurecastError(f"steps_per_day must be at least 1, not {steps_per_day}.")
        self.structure = structure
        self.steps_per_day = steps_per_day

    def forward(
        self,
        target_rate: Tensor,
        recovery_rate: Rate,
        infectious: Rate,
        *,
        initial_rate: Rate | None = None,
        transition_rate: Rate | None = None,
        recovered: Rate = 0.0,
        exposed: Rate = 0.0,
        onset_rate: Rate = 1 / 3,
        testing_rate: Tensor | None = None,
    ) -> Trajectory:
        """Run for as many days as `target_rate` has, on its device and in its dtype.

        `target_rate` and `testing_rate` (q, which is 1/L for a test every L days) have the shape
        (..., days). The others are numbers or have the shape (...), and all batch shapes broadcast.
        `initial_rate` is b at the start, by default the first target. `transition_rate` is c1;
        without it, b jumps to each target. `exposed` and `onset_rate` (sigma) matter to `seir`
        only, and in `sis` the `recovered` are past cases who are susceptible again.
        """
        days = target_rate.shape[-1]
        given = (
            recovery_rate,
            onset_rate,
            target_rate[..., 0] if initial_rate is None else initial_rate,
            0.0 if transition_rate is None else transition_rate,
            infectious,
            recovered,
            exposed if self.structure == "seir" else 0.0,
        )
        values = [torch.as_tensor(value, dtype=target_rate.dtype) for value in given]
        daily = [target_rate] if testing_rate is None else [target_rate, testing_rate]
        # Torch's own broadcast_shapes would import sympy, which takes most of a second.
        batch = np.broadcast_shapes(*(v.shape for v in values), *(d.shape[:-1] for d in daily))
        gamma, sigma, rate, c1, *start = (v.to(target_rate).expand(batch).flatten() for v in values)
        targets, *testing = (
            series.to(target_rate).expand(*batch, days).reshape(-1, days).unbind(1)
            for series in daily
        )

        routes = self._routes(quarantine=bool(testing))
        rows = [*dict.fromkeys(name for route in routes for name in route), "cumulative"]
        change = _stoichiometry(routes, rows).to(target_rate)
        state = torch.stack([self._start(*start)[name] for name in rows])
        sources = [rows.index(source) for source, _ in routes]
        infectious_row = rows.index("infectious")

        def flows(state: Tensor, rate: Tensor, exit_rates: list[Tensor]) -> Tensor:
            people = state.unbind()
            per_person = (rate * people[infectious_row], *exit_rates)
            return torch.stack([k * people[i] for k, i in zip(per_person, sources, strict=True)])

        step = 1 / self.steps_per_day
        approach = -torch.expm1(-c1 * step / 2)
        states, rates = [state], [rate]
        for day, target in enumerate(targets):
            exits = [gamma, sigma] if self.structure == "seir" else [gamma]
            if testing:
                exits += [testing[0][day], gamma] if self.structure == "sis" else [testing[0][day]]
            rate = target if transition_rate is None else rate
            for _ in range(self.steps_per_day):
                middle = torch.lerp(rate, target, approach)
                end = torch.lerp(middle, target, approach)
                k1 = flows(state, rate, exits)
                k2 = flows(torch.addmm(state, change, k1, alpha=step / 2), middle, exits)
                k3 = flows(torch.addmm(state, change, k2, alpha=step / 2), middle, exits)
                k4 = flows(torch.addmm(state, change, k3, alpha=step), end, exits)
                total = torch.add(k1 + k4, k2 + k3, alpha=2)
                state, rate = torch.addmm(state, change, total, alpha=step / 6), end
            states.append(state)
            rates.append(rate)

        paths = dict(zip(rows, torch.stack(states).unbind(1), strict=True))
        paths["transmission_rate"] = torch.stack(rates)
        paths = {name: path.T.reshape(*batch, days + 1) for name, path in paths.items()}
        absent = target_rate.new_zeros(()).expand(*batch, days + 1)
        return Trajectory(**dict.fromkeys(("exposed", "recovered", "quarantined"), absent) | paths)

    def _routes(self, quarantine: bool) -> list[tuple[str, str]]:
        """Each flow's source and destination: infection first, then in the order of `exits`."""
        latent, immune = self.structure == "seir", self.structure != "sis"
        routes = [
            ("susceptible", "exposed" if latent else "infectious"),
            ("infectious", "recovered" if immune else "susceptible"),
        ]
        if latent:
            routes.append(("exposed", "infectious"))
        if quarantine:
            routes.append(("infectious", "quarantined"))
        if quarantine and not immune:
            routes.append(("quarantined", "susceptible"))
        return routes

    def _start(self, infectious: Tensor, recovered: Tensor, exposed: Tensor) -> dict[str, Tensor]:
        immune = 0.0 if self.structure == "sis" else recovered
        return {
            "susceptible": 1 - infectious - exposed - immune,
            "exposed": exposed,
            "infectious": infectious,
            "recovered": recovered,
            "quarantined": torch.zeros_like(infectious),
            # Counted in its own row, since 1 - S has no digits left for a small outbreak.
            "cumulative": infectious + recovered,
        }


def _stoichiometry(routes: list[tuple[str, str]], rows: list[str]) -> Tensor:
    """The matrix (rows, flows) that turns flows into changes of state."""
    change = torch.zeros(len(rows), len(routes))
    for column, (source, destination) in enumerate(routes):
        change[rows.index(source), column] = -1
        change[rows.index(destination), column] = 1
        change[rows.index("cumulative"), column] = float(destination == "infectious")
    return change
