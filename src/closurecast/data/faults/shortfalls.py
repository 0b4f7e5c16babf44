"""A weekly report that is far too low to be the epidemic's doing."""

import numpy as np

from closurecast.data.faults.findings import NEVER, Action, Cause, Findings, found
from closurecast.data.faults.mending import Counts
from closurecast.data.faults.timeline import Timeline

WEEKS_BEFORE = 10
LEAST_SHORTFALL = 0.6  # In logs: a little over half of what was due.
SURPRISE = 5  # Times the series' usual weekly change, which is large in a real wave.
RECOVERED = 0.75


def low_weeks(counts: Counts, timeline: Timeline) -> list[Findings]:
    """A fall that neither the trend nor the noise of the last weeks explains is left out.

    The next report decides: if it is low too, the fall was real and the finding is withdrawn.
    """
    count = timeline.count
    low = np.flatnonzero((timeline.span == 7) & (count > 0) & (count < 0.6 * np.r_[0, count[:-1]]))
    low = low[np.isnan(counts.cases[timeline.row[low], timeline.day[low] - 1])]
    before, is_known = timeline.around(low, np.arange(-WEEKS_BEFORE, 0))
    is_weekly = (timeline.span[before[:, 1:]] == 7).all(axis=1)
    has_history = is_weekly & (is_known & (count[before] > 0)).all(axis=1)
    low, weeks = low[has_history], count[before[has_history]]

    changes = np.diff(np.log(weeks))
    # A fall may go on, and the week before may itself have been too high.
    due = weeks[:, -2:].min(axis=1) * np.exp(changes[:, -1].clip(max=0))
    noise = np.sqrt(np.maximum((changes**2).mean(axis=1), 2 / due))
    is_low = np.log(due / count[low]) > np.maximum(LEAST_SHORTFALL, SURPRISE * noise)
    low, due = low[is_low], due[is_low]

    row, day = timeline.row[low], timeline.day[low]
    until = np.where(count[low + 1] < RECOVERED * due, timeline.day[low + 1], NEVER)
    cause, action = Cause.UNDER_REPORTED, Action.LEFT_OUT
    return [found(cause, action, row, day, day, since=day, until=until, usual=due / 7)]
