"""Many `UMNN.MonotonicNN` networks, evaluated as one batch and monotone exactly.

    f(x, h) = offset(h) + exp(scale(h)) * integral from 0 to x of g(u, h) du,  g > 0

The integral is a sum over unit cells, each with Gauss-Legendre nodes that never move. A further
cell adds a positive term, so no choice of weights can bend a curve the wrong way.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import elu, pad


class StackedLayers(nn.Module):
    """ReLU networks with weights of shape (fits, members, outputs, inputs)."""

    def __init__(self, fits: int, members: int, sizes: Sequence[int]) -> None:
        super().__init__()
        shapes = [(fits, members, outputs, inputs) for inputs, outputs in pairwise(sizes)]
        self.weights = nn.ParameterList(torch.zeros(shape) for shape in shapes)
        self.biases = nn.ParameterList(torch.zeros(*shape[:3], 1) for shape in shapes)

    def forward(self, inputs: Tensor) -> Tensor:
        """From (fits, inputs, rows) to (fits, members, outputs, rows)."""
        (weight, bias), *later = zip(self.weights, self.biases, strict=True)
        fits, members, width, _ = weight.shape
        rows = inputs.shape[-1]
        # A fit's members share their inputs, so its first layer is one wide product.
        values = torch.baddbmm(bias.flatten(1, 2), weight.flatten(1, 2), inputs)
        values = values.view(fits * members, width, rows)
        for weight, bias in later:
            values = torch.baddbmm(bias.flatten(0, 1), weight.flatten(0, 1), values.relu())
        return values.unflatten(0, (fits, members))

    @torch.no_grad()
    def copy_member(self, member: int, network: nn.Module) -> None:
        layers = [layer for layer in network.modules() if isinstance(layer, nn.Linear)]
        for weight, bias, layer in zip(self.weights, self.biases, layers, strict=True):
            weight[:, member] = layer.weight
            bias[:, member] = layer.bias[:, None]


class MonotonicEnsemble(nn.Module):
    """`members` networks for each of `fits` training sets. Each fit has rows of its own."""

    nodes: Tensor
    node_weights: Tensor

    def __init__(
        self, context_size: int, hidden: Sequence[int], members: int, fits: int = 1, nodes: int = 2
    ) -> None:
        super().__init__()
        self.conditioner = StackedLayers(fits, members, [context_size, *hidden, 2])
        self.integrand = StackedLayers(fits, members, [1 + context_size, *hidden, 1])
        points, weights = np.polynomial.legendre.leggauss(nodes)
        self.register_buffer("nodes", torch.tensor((points + 1) / 2).float(), persistent=False)
        self.register_buffer("node_weights", torch.tensor(weights / 2).float(), persistent=False)

    def copy_member(self, member: int, network: nn.Module) -> None:
        """Take the weights of a `UMNN.MonotonicNN`, in every fit."""
        self.conditioner.copy_member(member, network.get_submodule("net"))
        self.integrand.copy_member(member, network.get_submodule("integrand"))

    def forward(self, x: Tensor, context: Tensor) -> Tensor:
        """From `x` (fits, rows) and `context` (fits, rows, inputs) to f (fits, members, rows).

        Most orders do not change in most weeks, so only the cells that a row crosses are evaluated.
        """
        context = context.mT
        offset, log_scale = self.conditioner(context).unbind(2)
        distance = x.abs()
        crossed = distance.ceil().long()
        ends = crossed.cumsum(1)
        slots = torch.arange(int(ends[:, -1].max()), device=x.device).repeat(len(x), 1)
        row = torch.searchsorted(ends, slots, right=True).clamp(max=x.shape[1] - 1)
        cell = slots - (ends - crossed).gather(1, row)
        side = x.gather(1, row).sign()
        # Slots past a fit's last cell lie beyond its last row's x, and so count for nothing.
        share = side * (distance.gather(1, row) - cell).clamp(0, 1)

        own_context = context.gather(2, row[:, None].expand(-1, context.shape[1], -1))
        areas = self._cell_areas(side * (cell + 0.5) - 0.5, own_context) * share[:, None]
        integral = areas.new_zeros(offset.shape).scatter_add(
            2, row[:, None].expand_as(areas), areas
        )
        return offset + log_scale.exp() * integral

    def curves(self, x: Tensor, context: Tensor) -> tuple[Tensor, Tensor]:
        """The offset (fits, members, rows) and the response (fits, members, rows, points).

        `x` is (rows, points). One running sum serves every point of a row, which keeps the order
        of the points exact in floating point too.
        """
        context = context.mT
        offset, log_scale = self.conditioner(context).unbind(2)
        low, high = min(int(x.min().floor()), 0), max(int(x.max().floor()) + 1, 1)
        fits, rows = len(context), context.shape[2]
        edges = torch.arange(low, high, device=x.device).to(context).repeat(fits, rows)
        areas = self._cell_areas(edges, context.repeat_interleave(high - low, 2))
        running = pad(areas.unflatten(2, (rows, high - low)).double().cumsum(3), (1, 0))
        running = running - running[..., [-low]]
        cell = (x.floor().long() - low).expand(*offset.shape, -1)
        left, right = running.gather(3, cell), running.gather(3, cell + 1)
        integral = torch.minimum(left + (x - x.floor()) * (right - left), right)
        return offset, log_scale.exp()[..., None] * integral

    def _cell_areas(self, left_edge: Tensor, context: Tensor) -> Tensor:
        """The integral of g over each unit cell: (fits, cells) to (fits, members, cells)."""
        points = (left_edge[:, None] + self.nodes[:, None]).flatten(1)
        inputs = torch.cat([points[:, None], context.repeat(1, 1, len(self.nodes))], dim=1)
        heights = elu(self.integrand(inputs)[:, :, 0]) + 1
        heights = heights.unflatten(2, (len(self.nodes), left_edge.shape[1]))
        return (heights * self.node_weights[:, None]).sum(2)
