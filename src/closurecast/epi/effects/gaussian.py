"""What is known of the orders' effects: a Gaussian belief, and the evidence that moves it."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Likelihood:
    """log p(data | effects) = pull @ effects - effects @ precision @ effects / 2.

    The precision may be singular, as when two orders always change together.
    """

    precision: np.ndarray
    pull: np.ndarray

    @classmethod
    def silent(cls, orders: int) -> "Likelihood":
        return cls(np.zeros((orders, orders)), np.zeros(orders))

    def __add__(self, other: "Likelihood") -> "Likelihood":
        return Likelihood(self.precision + other.precision, self.pull + other.pull)

    def blurred(self, bias: np.ndarray) -> "Likelihood":
        """The same evidence, if it may be off by an unknown bias with this covariance.

        >>> Likelihood(np.array([[1.0]]), np.array([2.0])).blurred(np.array([[3.0]])).precision
        array([[0.25]])
        """
        damping = np.eye(len(bias)) + self.precision @ bias
        precision = np.linalg.solve(damping, self.precision)
        return Likelihood((precision + precision.T) / 2, np.linalg.solve(damping, self.pull))


@dataclass(frozen=True)
class Gaussian:
    mean: np.ndarray
    covariance: np.ndarray

    def given(self, evidence: Likelihood) -> "Gaussian":
        damping = np.eye(len(self.mean)) + self.covariance @ evidence.precision
        covariance = np.linalg.solve(damping, self.covariance)
        mean = np.linalg.solve(damping, self.mean + self.covariance @ evidence.pull)
        return Gaussian(mean, (covariance + covariance.T) / 2)

    def variance(self, weights: np.ndarray) -> float:
        """Of a weighted sum of the effects."""
        return float(weights @ self.covariance @ weights)

    def share_learnt(self, prior: "Gaussian", weights: np.ndarray) -> float:
        """The data's weight in a sum of effects: the share of the prior's variance that is gone."""
        before = prior.variance(weights)
        return float(np.clip(1 - self.variance(weights) / before, 0, 1)) if before else 0.0
