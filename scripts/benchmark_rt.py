"""Time the R_t solver beside epyestim and NUTS, and as days and regions grow.

Needs the `benchmark` extra. The counties are simulated. NUTS samples the same model with NumPyro:
one chain of 300 warm-up and 300 kept draws, far fewer than rt.live took.
"""

import sys
import warnings
from functools import partial

import numpy as np
import pandas as pd
from measuring import seconds, seconds_and_gigabytes, table
from threadpoolctl import threadpool_limits

import closurecast as cc
from closurecast.core.parallel import Workers
from closurecast.epi.rt.estimates import try_fit
from closurecast.epi.rt.series import region_series
from closurecast.epi.rt.vintages import PATH_DAYS, SD_LAG, WINDOW
from closurecast.epi.rt.windows import fit_windows

DAYS = 365
LEAD = 40
DRAWS = 300


def run_epyestim(panel: cc.Panel) -> None:
    from epyestim import covid19

    with warnings.catch_warnings(action="ignore"):
        for cases in panel.cases:
            covid19.r_covid(pd.Series(cases, panel.dates))


def run_nuts(panel: cc.Panel) -> np.ndarray:
    """The posterior median of R_t in the panel's first region."""
    import jax
    import jax.numpy as jnp
    import numpyro
    from numpyro import distributions as dist

    numpyro.enable_x64()
    settings = cc.RtSettings()
    generation, delay = settings.generation.probabilities(), settings.report_delay()
    cases, tests = panel.cases[0], panel.tests[0]
    exposure = np.maximum(tests, settings.test_floor * tests.max()) / tests.mean()

    def model() -> None:
        # Log infections are the unknowns here too; sampling the walk's steps mixes far worse.
        x = numpyro.sample("x", dist.Normal(0, 1e4).expand([LEAD + DAYS]))
        infections, first = jnp.exp(x), len(generation) - 1
        log_rt = x - jnp.log(jnp.convolve(infections, generation)[: len(x)] + 1e-30)
        opening = settings.generation.mean * jnp.diff(x[: first + 1], 2)
        steps = jnp.r_[opening, jnp.diff(log_rt[first:])]
        numpyro.factor("walk", dist.Normal(0, settings.step_sd).log_prob(steps).sum())
        numpyro.deterministic("rt", jnp.exp(log_rt[LEAD:]))
        weekday = numpyro.sample("weekday", dist.ZeroSumNormal(0.5, (7,)))
        prior = dist.LogNormal(np.log(settings.dispersion), settings.dispersion_log_sd)
        mean = jnp.convolve(infections, delay)[LEAD : len(x)] * exposure
        mean *= jnp.exp(weekday[np.arange(DAYS) % 7])
        likelihood = dist.NegativeBinomial2(mean, numpyro.sample("dispersion", prior))
        numpyro.sample("cases", likelihood, obs=cases)

    start = {
        "x": jnp.full(LEAD + DAYS, np.log(cases.mean())),
        "weekday": jnp.zeros(7),
        "dispersion": 10.0,
    }
    kernel = numpyro.infer.NUTS(model, init_strategy=numpyro.infer.init_to_value(values=start))
    sampler = numpyro.infer.MCMC(kernel, num_warmup=DRAWS, num_samples=DRAWS, progress_bar=False)
    sampler.run(jax.random.PRNGKey(0))
    return np.median(sampler.get_samples()["rt"], axis=0)


def as_of_rows(panel: cc.Panel, each: float) -> list[list[str]]:
    """Every week's window of every region, fitted one by one and then in batches on a spline."""
    settings = cc.RtSettings()
    windows = [
        series.between(stop - WINDOW, stop).reports(settings)[0]
        for series in region_series(panel)
        for stop in range(WINDOW, DAYS, 7)
    ]
    ways = {
        "alone": lambda: [try_fit(reports, settings) for reports in windows],
        "in a batch": partial(fit_windows, windows, settings, PATH_DAYS, SD_LAG),
    }
    times = {way: seconds(work, repeats=2) / len(windows) for way, work in ways.items()}
    return [
        [f"closurecast, a window of {WINDOW} days {way}", f"{1000 * t:.2f} ms", f"{t / each:.2f}"]
        for way, t in times.items()
    ]


def main() -> None:
    def ours(counties: int, days: int) -> float:
        return seconds(partial(cc.estimate_rt, cc.simulate_panel(counties, days)), repeats=2)

    few, sampled = cc.simulate_panel(5, DAYS), []
    with Workers(jobs=1).activate(), threadpool_limits(1):
        base = ours(30, DAYS)
        windows = as_of_rows(few, base / 30)
        longer, wider = ours(30, 10 * DAYS), ours(300, DAYS)
        run_epyestim(few.select(few.regions.index[:1]))
        epyestim = seconds(partial(run_epyestim, few)) / len(few.regions)
        nuts = seconds(lambda: sampled.append(run_nuts(few)))
        gap = np.abs(np.exp(cc.estimate_rt(few).log_rt[0]) - sampled[0]).mean()
    nation = "import closurecast as cc; cc.estimate_rt(cc.simulate_panel(3143, 365, states=51))"
    elapsed, memory = seconds_and_gigabytes([sys.executable, "-c", nation])

    each = base / 30
    rows = [
        ["closurecast, a region of 365 days, one core", f"{1000 * each:.1f} ms", 1],
        *windows,
        ["epyestim", f"{epyestim:.2f} s", f"{epyestim / each:.0f}"],
        [
            f"NUTS (its median is {gap:.3f} from ours on average)",
            f"{nuts:.0f} s",
            f"{nuts / each:,.0f}",
        ],
        ["closurecast, ten times the days", f"{1000 * longer / 30:.0f} ms", f"{longer / base:.1f}"],
        [
            "closurecast, ten times the regions",
            f"{1000 * wider / 30:.0f} ms",
            f"{wider / base:.1f}",
        ],
        ["3,143 regions by 365 days, two cores", f"{elapsed:.0f} s, {memory:.2f} GB", ""],
    ]
    print(table(["R_t", "Time", "Times the first row"], rows))


if __name__ == "__main__":
    main()
