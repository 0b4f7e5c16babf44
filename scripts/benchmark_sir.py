"""Time the SIR layer on every US county under every policy, beside a loop over `solve_ivp`.

Both run on one thread in float64, after a first untimed pass. The loop is timed on a random sample
and scaled to the whole, at the loosest tolerance that is still as accurate as the layer. The error
is the largest relative one in cumulative cases, over the sample.
"""

import argparse
import math
import time
import timeit
from collections.abc import Callable
from functools import partial

import numpy as np
import torch
from scipy.integrate import solve_ivp

from closurecast.epi.mechanistic.sir import SIRLayer
from closurecast.epi.mechanistic.venues import default_town

POLICIES = 21
REPEATS = 3
TRANSITION_RATE = 1 / 7
REGIONS_A_PASS = 400  # Keeps each pass within the processor's cache.


def make_problems(regions: int) -> dict[str, torch.Tensor]:
    """Regions that differ in R0, recovery, M and prevalence, from all closed to all open."""
    rng = np.random.default_rng(0)
    r0, gamma, exponent, log_infectious = (
        torch.tensor(rng.uniform(low, high, (regions, 1)))
        for low, high in [(1.5, 3), (0.1, 0.3), (0.8, 1.6), (-5, -3)]
    )
    shares = torch.linspace(0, 1, POLICIES, dtype=torch.float64)[:, None].expand(-1, 3)
    tau = default_town().tau_eq(shares, exponent)
    before = r0 * gamma
    problems = {
        "before": before,
        "after": before * tau / tau[:, -1:],
        "gamma": gamma,
        "infectious": 10**log_infectious,
    }
    return {name: values.expand(regions, POLICIES) for name, values in problems.items()}


def run_layer(problems: dict[str, torch.Tensor], days: int, steps_per_day: int) -> np.ndarray:
    layer, curves = SIRLayer("sir", steps_per_day), []
    with torch.inference_mode():
        for before, after, gamma, infectious in zip(
            *(values.split(REGIONS_A_PASS) for values in problems.values()), strict=True
        ):
            target = after[..., None].expand(-1, -1, days)
            path = layer(
                target, gamma, infectious, initial_rate=before, transition_rate=TRANSITION_RATE
            )
            curves.append(path.cumulative.flatten(0, 1).clone())
    return np.concatenate(curves)


def run_scipy(sample: np.ndarray, days: int, method: str, tolerance: float) -> np.ndarray:
    def slope(t, state, before, after, gamma):
        rate = after + (before - after) * math.exp(-TRANSITION_RATE * t)
        infections = rate * (1 - state[0]) * state[1]
        return infections, infections - gamma * state[1]

    options = {"method": method, "t_eval": np.arange(days + 1), "rtol": tolerance}
    return np.array(
        [
            solve_ivp(
                slope, (0, days), [seed, seed], args=rates, atol=tolerance * seed, **options
            ).y[0]
            for *rates, seed in sample.tolist()
        ]
    )


def median_seconds(work: Callable[[], object]) -> float:
    return float(np.median(timeit.repeat(work, timer=time.process_time, repeat=REPEATS, number=1)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--regions", type=int, default=3143)
    parser.add_argument("--days", type=int, default=120)
    parser.add_argument("--sample", type=int, default=300, help="runs that the loop is timed on")
    options = parser.parse_args()
    torch.set_num_threads(1)

    problems, runs = make_problems(options.regions), options.regions * POLICIES
    chosen = np.random.default_rng(1).choice(runs, min(options.sample, runs), replace=False)
    sample = torch.stack([values.flatten() for values in problems.values()], 1).numpy()[chosen]
    truth = run_scipy(sample, options.days, "DOP853", 1e-12)
    print(f"{options.regions:,} regions x {POLICIES} policies x {options.days} days")
    print(f"CPU seconds, median of {REPEATS}; solve_ivp is scaled up from {len(sample)} runs")

    for steps_per_day in (1, 2):
        layer = partial(run_layer, problems, options.days, steps_per_day)
        layer_error = np.abs(layer()[chosen] / truth - 1).max()
        layer_seconds = median_seconds(layer)
        print(f"\nlayer, {steps_per_day=}: {layer_seconds:.2f} s, error {layer_error:.1e}")
        for method in ("RK45", "DOP853", "LSODA"):
            for tolerance in np.logspace(-2, -10, 17):
                loop = partial(run_scipy, sample, options.days, method, tolerance)
                if (error := np.abs(loop() / truth - 1).max()) <= layer_error:
                    break
            seconds = median_seconds(loop) * runs / len(sample)
            print(
                f"  {method:<7}{seconds:6.1f} s, error {error:.1e} at rtol {tolerance:.0e}: "
                f"the layer is {seconds / layer_seconds:.0f} times as fast"
            )


if __name__ == "__main__":
    main()
