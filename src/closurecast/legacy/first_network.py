"""The network of release 0.2.0 is today's with fewer inputs, and its own way with revisions."""

from functools import cached_property

import numpy as np
import pandas as pd
import torch

from closurecast.core.arrays import paths
from closurecast.core.panel import Panel
from closurecast.core.versions import first_published
from closurecast.network.inputs import INPUTS
from closurecast.network.layers import EpidemicNetwork
from closurecast.network.outlook import NetworkOutlook
from closurecast.network.weights import Weights, architecture_of

REVISED_DAYS = 21
WEEKS_BACK = range(2, 12)  # Last week's version has had too little time to be revised.
HALF_TRUSTED_CASES = 20
HALF_TRUSTED_VERSIONS = 3
MOST_CORRECTION = 3


class _FirstNetwork(EpidemicNetwork):
    stored: Weights


class FirstOutlook(NetworkOutlook):
    """It had 400 draws, each of which held one quantile through all its weeks."""

    @cached_property
    def draws(self) -> int:
        return 400

    def joint_places(self, ahead: int) -> np.ndarray:
        return super().joint_places(1)


def network_of(weights: Weights) -> EpidemicNetwork | None:
    """If the weights are of the first format: with zeros for every input and layer that it lacked,
    so that it answers as it did."""
    if "unpushed.weight" in weights:
        return None
    with torch.random.fork_rng(devices=[]):
        network = _FirstNetwork(architecture_of(weights), INPUTS)
    full = {name: torch.zeros_like(values) for name, values in network.state_dict().items()}
    own = {name: torch.tensor(values) for name, values in weights.items()}
    embedding = own.pop("embed.weight")
    full["embed.weight"][:, : embedding.shape[1]] = embedding
    full["disease_range"][:] = torch.tensor([(2.3, 3), (7, 16)])
    network.load_state_dict(full | own)
    network.stored = weights
    return network.requires_grad_(False)


def as_stored(network: EpidemicNetwork) -> Weights | None:
    """Its weights, if they are of the first format."""
    return network.stored if isinstance(network, _FirstNetwork) else None


def completion(panel: Panel) -> np.ndarray:
    """What the last REVISED_DAYS of counts should be multiplied by: (regions, days).

    Each earlier week's last values are set against what they have since become. Medians keep a
    one-off revision from being taken for a habit, and small regions lean on the rest.
    """
    unchanged = np.ones((len(panel.regions), REVISED_DAYS))
    if panel.versions is None or not len(panel.versions.as_of):
        return unchanged
    published = panel.dates[0] + pd.Timedelta(days=int(panel.versions.as_of.max()))
    pairs = []
    for weeks in WEEKS_BACK:
        then, end = published - pd.Timedelta(weeks=weeks), len(panel.dates) - 1 - 7 * weeks
        if then >= first_published(panel) and end >= 0:
            both = panel.published_by(then).cases, panel.cases
            pairs.append([paths(cases, np.array([end]), REVISED_DAYS)[:, 0] for cases in both])
    if not pairs:
        return unchanged
    first, later = np.ma.masked_invalid(np.stack(pairs, axis=1)).clip(min=0)
    first, later = first + 0 * later, later + 0 * first
    pooled = np.ma.median(np.ma.log((later.sum(axis=1) + 1) / (first.sum(axis=1) + 1)), axis=0)
    own = np.ma.median(np.ma.log((later + 1) / (first + 1)), axis=0)
    size, versions = later.mean(axis=0), later.count(axis=0)
    trust = size / (size + HALF_TRUSTED_CASES) * versions / (versions + HALF_TRUSTED_VERSIONS)
    usual = pooled.filled(0) * len(pairs) / (len(pairs) + 1)
    factor = np.exp(usual + (trust * (own - usual)).filled(0))
    return factor.clip(1 / MOST_CORRECTION, MOST_CORRECTION)
