"""The orders of the pretraining corpus, as pushes on log R. A tighter order is negative."""

import numpy as np

from closurecast.epi.simulation.worlds import FLOAT, Worlds, either

PLANNED_SHARES = {"managed": 0.28, "seasonal": 0.18, "cyclic": 0.1}
REACTIVE_SHARE = 0.6
REVIEW_DAYS = 3  # Officials meet no more often than this.


def planned_orders(w: Worlds) -> np.ndarray:
    """Orders that owe nothing to the epidemic, and so may be shown to the network in advance.

    Shown the reactive orders of the coming weeks, it would learn that tightening foretells growth.
    """
    changes = w.events(w.log_uniform(1 / 90, 1 / 20))
    latest = np.maximum.accumulate(changes * np.arange(w.days)[:, None, None], axis=0)
    levels = np.take_along_axis(w.noise(), latest, axis=0)
    return w.chance(PLANNED_SHARES[w.kind]) * w.log_uniform(0.04, 0.25) * levels


class Officials:
    """They tighten when reports are high or rising, and loosen when they are low.

    What they announce is not what happens. The effect's size is in doubt, and some orders only
    offset something unseen, as do closures for a holiday, or reopening while vaccines spread.
    """

    def __init__(self, w: Worlds, managed: np.ndarray) -> None:
        self.worlds = w
        active = managed & w.chance(REACTIVE_SHARE)
        self.step = active * w.log_uniform(0.04, 0.22)
        self.review_chance = REVIEW_DAYS / w.log_uniform(15, 70)
        self.together = w.chance(0.6)
        self.heeding_growth = w.uniform(0, 3)
        self.efficacy = either(w.chance(0.2), w.uniform(0, 0.4), w.uniform(0.5, 1.4))
        self.offsetting = w.uniform(0, 0.5)
        self.lasting = np.exp(-REVIEW_DAYS / w.log_uniform(60, 400))
        self.on_record = w.chance(0.7)
        self.level, self.push, self.earlier = np.zeros((3, w.count, w.regions), FLOAT)

    def decide(self, day: int, seen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The push on record and the real one, given the log of reports over their usual level."""
        if day % REVIEW_DAYS == 0 and self.worlds.kind == "managed":
            self._review(seen)
        return -self.level * self.step * self.on_record, self.push

    def _review(self, seen: np.ndarray) -> None:
        w = self.worlds
        self.earlier += 0.25 * (seen - self.earlier)
        wanted = 0.6 * seen + self.heeding_growth * (seen - self.earlier) + w.normal(0.8)
        wanted = either(self.together, wanted.mean(axis=1, keepdims=True), wanted)
        meeting = np.where(
            self.together, w.chance(self.review_chance), w.chance(self.review_chance, local=True)
        )
        move = meeting * (wanted.clip(-1.5, 3) - self.level).round().clip(-1, 3)
        self.level += move
        real = self.efficacy * ~w.chance(self.offsetting)
        self.push = self.lasting * self.push - real * self.step * move
