"""Many small least-squares problems at once.

scipy solves one at a time, while a pass through the SIR layer costs about the same for one set of
parameters as for a thousand.
"""

from collections.abc import Callable

import torch
from torch import Tensor

_NUDGE = 1e-7
_DAMPINGS = (0.01, 0.1, 1.0, 10.0)


def solve_batch(
    residuals: Callable[[Tensor], Tensor],
    start: Tensor,
    lower: Tensor,
    upper: Tensor,
    iterations: int,
) -> tuple[Tensor, Tensor]:
    """Levenberg-Marquardt within bounds. Returns the parameters and their mean squared residual.

    `residuals` maps (..., parameters) to (..., observations). `start` is (problems, parameters) in
    float64 and the bounds broadcast to it. Equal bounds hold a parameter fixed.
    """
    count = start.shape[-1]
    nudges = torch.cat([torch.zeros(1, count), torch.eye(count)]).to(start)[:, None] * _NUDGE

    def linearise(points: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        values = residuals(points[..., None, :, :] + nudges)
        here = values[..., 0, :, :]
        slopes = (values[..., 1:, :, :] - here[..., None, :, :]).movedim(-3, -1) / _NUDGE
        loss = here.square().mean(-1).nan_to_num(nan=torch.inf, posinf=torch.inf)
        return loss, (slopes.mT @ here[..., None])[..., 0], slopes.mT @ slopes

    point = start.clamp(lower, upper)
    loss, gradient, curvature = linearise(point)
    damping, problems = torch.full_like(loss, 1e-3), torch.arange(len(start))
    for _ in range(iterations):
        free = ~((point <= lower) & (gradient >= 0) | (point >= upper) & (gradient <= 0))
        # Trying several dampings in one pass saves the passes that a rejected step would waste.
        dampings = start.new_tensor(_DAMPINGS)[:, None] * damping
        ridge = dampings[..., None] * curvature.diagonal(dim1=-2, dim2=-1) + 1e-14
        system = curvature * free[:, None] * free[..., None] + torch.diag_embed(ridge)
        step = torch.linalg.solve_ex(system, (gradient * free)[None, ..., None]).result[..., 0]
        trials = (point - step.nan_to_num().clamp(-1, 1)).clamp(lower, upper)
        losses = residuals(trials).square().mean(-1).nan_to_num(nan=torch.inf, posinf=torch.inf)
        best_loss, best = losses.min(0)
        improved = best_loss < loss
        settled = torch.where(improved, best_loss > loss * (1 - 1e-6), damping > 1)
        point = torch.where(improved[:, None], trials[best, problems], point)
        damping = torch.where(improved, dampings[best, problems], damping * 1e3).clamp(1e-12, 1e6)
        loss, gradient, curvature = linearise(point)
        if settled.all():
            break
    return point, loss
