"""Time training beside the stock `umnn` loop: the same rows, layers, batch size and steps.

Both run on one thread after a short untimed pass. closurecast's time is all of `fit_each`,
Lightning's start-up included.
"""

import numpy as np
import torch
from measuring import seconds, table
from UMNN import MonotonicNN

import closurecast as cc
from closurecast.paper.scaling import centre_and_spread, standardised

STEPS = 300


def stock_loop(snapshots, hidden: tuple[int, ...], batch_size: int, steps: int) -> None:
    inputs = snapshots.matrix(snapshots.inputs)
    context = torch.tensor(standardised(inputs, centre_and_spread(inputs))).float()
    x, target = torch.tensor(snapshots.matrix(("closure_change", "delta_rt"))).float().split(1, 1)
    network = MonotonicNN(1 + context.shape[1], list(hidden))
    optimiser = torch.optim.Adam(network.parameters(), 0.01, weight_decay=0.001)
    for rows in torch.randint(len(x), (steps, batch_size)):
        optimiser.zero_grad()
        (network(-x[rows], context[rows]) - target[rows]).square().mean().backward()
        optimiser.step()


def compare(snapshots, hidden: tuple[int, ...], batch_size: int, members: int, fits: int) -> list:
    model = cc.Umnn(
        hidden=hidden,
        members=members,
        batch_size=batch_size,
        steps=STEPS,
        week_effects=False,
    )
    subsets = [np.arange(len(snapshots))] * fits
    stock = seconds(lambda: stock_loop(snapshots, hidden, batch_size, STEPS), repeats=3)
    ours = seconds(lambda: model.fit_each(snapshots, subsets), repeats=3) / (members * fits)
    each_step = (f"{1000 * time / STEPS:.3f} ms" for time in (stock, ours))
    layers = " x ".join(map(str, hidden))
    return [layers, batch_size, members * fits, *each_step, f"{stock / ours:.0f}"]


def main() -> None:
    torch.set_num_threads(1)
    snapshots = cc.make_snapshots(cc.simulate_panel(), cc.SnapshotSettings(as_of=False)).labelled()
    stock_loop(snapshots, (6,), 64, 10)
    cc.Umnn(steps=10).fit(snapshots)
    cases = [
        ((16, 16), 64, 10, 6),
        ((16, 16), 64, 10, 1),
        ((6, 6, 6), 64, 10, 6),
        ((6, 6, 6), 1, 10, 6),
        ((16, 16), 64, 1, 1),
    ]
    header = [
        "Layers",
        "Batch",
        "Networks",
        "Stock, a step",
        "Ours, a network-step",
        "Times faster",
    ]
    print(table(header, (compare(snapshots, *case) for case in cases)))


if __name__ == "__main__":
    main()
