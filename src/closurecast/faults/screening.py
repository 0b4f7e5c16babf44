"""The one step between reading and R_t: find the faults of reporting, and mend the counts."""

from dataclasses import dataclass, replace
from functools import cached_property

import pandas as pd

from closurecast.core.panel import Panel
from closurecast.faults.absences import counted_elsewhere, missing_negatives
from closurecast.faults.findings import Action, Cause, Findings, joined, runs_of
from closurecast.faults.mending import Counts, masked_counts, mend
from closurecast.faults.silences import silences, turns_to_weekly
from closurecast.faults.spikes import backlogs, corrections, statewide_backlogs
from closurecast.faults.timeline import Timeline
from closurecast.faults.wording import fault_table


@dataclass(frozen=True, eq=False)
class Screened:
    """`panel` has the mended counts: NaN where unknown, and `carried` where days were pooled."""

    panel: Panel
    _original: Panel
    _findings: Findings

    @cached_property
    def faults(self) -> pd.DataFrame:
        """A row for each finding: `region,name,first,last,days,cause,action,description`."""
        parts = [self._findings]
        if self._original.masked is not None:
            parts.append(runs_of(Cause.MASKED, Action.LEFT_OUT, self._original.masked))
        return fault_table(self._original, joined(parts))


def screen(panel: Panel, clean: bool = True) -> Screened:
    """The counts as they are best read on the panel's last day. The panel itself is not changed.

    Without `clean`, only the user's mask applies. For an earlier day, screen `panel.until(day)`;
    with versions, call `published_by` first, since it would restore the counts as reported.
    """
    counts = masked_counts(panel)
    findings = find_faults(counts, panel.regions).between(0, len(panel.dates))
    if not clean:
        findings = findings.where(slice(0))
    mended = mend(counts, findings)
    changed = replace(panel, cases=mended.cases, tests=mended.tests, carried=mended.carried)
    return Screened(changed, panel, findings)


def find_faults(counts: Counts, regions: pd.DataFrame) -> Findings:
    """Every finding that stood on any day, including those that later data withdrew."""
    timeline = Timeline.of(counts.cases)
    return joined(
        [
            *silences(counts, timeline),
            *turns_to_weekly(counts, timeline),
            *backlogs(timeline),
            *statewide_backlogs(counts.cases, regions),
            *corrections(timeline),
            *missing_negatives(counts),
            *counted_elsewhere(counts, regions),
        ]
    )
