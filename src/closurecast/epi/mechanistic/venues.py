"""The mixing theorem of Yang et al.: one transmissibility from where people spend their time."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache

import torch
from torch import Tensor

from closurecast.core.errors import ClosurecastError
from closurecast.epi.mechanistic.venue_sizes import PowerLaw, Sizes

HOME = "home"
HOURS_A_DAY = 24


@dataclass(frozen=True)
class Group:
    """A share of the people, and their hours a day in each domain. The rest is spent at home.

    `transmissibility` scales the group's risk in a domain, and is 1 where not given.
    """

    share: float
    hours: Mapping[str, float] = field(default_factory=dict)
    transmissibility: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Town:
    """Groups of people, and the sizes of the venues in each domain. One domain is `home`.

        tau_eq / kappa = sum over domains k and groups j of
                         share_j * hours_jk / 24 * transmissibility_jk * E_k[size^(2 - M)]

    M, the size exponent, says how fast the risk to each person falls as a venue grows.
    """

    groups: Mapping[str, Group]
    sizes: Mapping[str, Sizes]

    def __post_init__(self) -> None:
        if HOME not in self.sizes:
            raise ClosurecastError(f"A town needs a domain named {HOME}.")
        for name, group in self.groups.items():
            if unknown := {*group.hours, *group.transmissibility} - {*self.sizes}:
                raise ClosurecastError(f"groups.{name}: there is no domain '{min(unknown)}'.")
            if (total := sum(group.hours.values())) > HOURS_A_DAY + 1e-9:
                raise ClosurecastError(
                    f"groups.{name}.hours add up to {total:g}, but a day has {HOURS_A_DAY} hours."
                )

    @property
    def domains(self) -> tuple[str, ...]:
        """The domains that a policy can close, in the order of every `open_share`."""
        return tuple(name for name in self.sizes if name != HOME)

    def tau_eq(self, open_share: Tensor, size_exponent: Tensor | float) -> Tensor:
        """tau_eq / kappa, from open shares (..., domains) and M (...), which broadcast.

        >>> town = default_town()
        >>> town.domains
        ('work', 'school', 'commercial')
        >>> normal, strict = town.tau_eq(torch.tensor([[1, 1, 1], [0.5, 0, 0.5]]), 1.12)
        >>> round(float(normal / strict), 2)
        1.77
        """
        exponent = torch.as_tensor(size_exponent, dtype=open_share.dtype, device=open_share.device)
        risks = [self.sizes[name].risk_moment(2 - exponent) for name in self.domains]
        return self.terms(open_share, open_share * torch.stack(risks, -1), exponent).sum(-1)

    def terms(self, hours_kept: Tensor, risk: Tensor, size_exponent: Tensor) -> Tensor:
        """Each domain's part of tau_eq / kappa, home first: (..., 1 + domains).

        `hours_kept` is the share of a domain's usual hours still spent there, and `risk` the sum of
        size^(2 - M) over those hours, per usual hour. Both are (..., domains).
        """
        groups = self.groups.values()
        shares = risk.new_tensor([group.share for group in groups])
        time = risk.new_tensor([[g.hours.get(name, 0) for name in self.domains] for g in groups])
        time = time / HOURS_A_DAY
        weights = (shares / shares.sum())[:, None] * risk.new_tensor(
            [[g.transmissibility.get(name, 1) for name in (HOME, *self.domains)] for g in groups]
        )
        at_home = (1 - hours_kept @ time.T) @ weights[:, 0]
        home = at_home * self.sizes[HOME].risk_moment(2 - size_exponent)
        away = risk * (weights[:, 1:] * time).sum(0)
        return torch.cat([home[..., None], away], -1)


def category_ratio(activity: Mapping[str, float], members: Mapping[str, float]) -> float:
    """tau_eq over its usual value, when each kind of place is one domain of equal risk and time.

    The theorem is then the sum of occupancy squared. A place's usual occupancy is the share of
    people who are its `members` (all, where not given), and `activity` scales it.

    >>> category_ratio({"shops": 0.5, "work": 1.0}, members={"work": 0.5})
    0.4
    """
    usual = {place: members.get(place, 1.0) ** 2 for place in activity}
    return sum(usual[place] * activity[place] ** 2 for place in usual) / sum(usual.values())


@cache
def default_town() -> Town:
    """California as in Tables 2, 3 and 5 of Yang et al.'s paper on reopening."""
    return Town(
        groups={
            "preschool": Group(0.071),
            "teen": Group(0.153, {"work": 1.41, "school": 3.06, "commercial": 1.70}),
            "adult": Group(0.620, {"work": 3.68, "school": 1.70, "commercial": 1.61}),
            "senior": Group(0.156, {"work": 0.77, "school": 0.02, "commercial": 1.80}),
        },
        sizes={
            HOME: PowerLaw.with_mean(2.49, 2, 7),
            "work": PowerLaw.with_mean(100, 2, 1000),
            "school": PowerLaw.with_mean(26.2, 10, 200),
            "commercial": PowerLaw.with_mean(42, 10, 1000),
        },
    )
