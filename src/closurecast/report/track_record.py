"""How past forecasts fared on the user's own data: by a replay, a backtest, or both."""

from dataclasses import dataclass
from typing import Literal

import pandas as pd

from closurecast.data.tables.cells import counted
from closurecast.decisions.model import TrainedModel
from closurecast.forecasts.scores import Quantiles, log_floor, score_forecasts
from closurecast.report.answer import Evidence
from closurecast.report.places import Places
from closurecast.report.skill import Skill
from closurecast.report.wording import against, long_date

UNTESTED = "These forecasts have not been tested on your data."
TOO_SHORT = "The data are too short to replay past weeks."
HOW_TO_TEST = (
    "To test them, run `closurecast backtest` with the same options, and then "
    "`closurecast report run=DIR backtest=DIR`."
)
AS_SHIPPED = "The replay is of the network as shipped, since training has seen those weeks."
NO_VERSIONS = (
    "The data hold no earlier versions of the counts, so past forecasts were made from counts as "
    "later revised. Where counts are revised, live forecasts do worse."
)


@dataclass(frozen=True)
class TrackRecord:
    """`origins` are the first and last dates from which a forecast has been scored."""

    kind: Literal["replay", "backtest"]
    skill: Skill
    origins: tuple[str, str]
    forecasts: pd.DataFrame | None = None
    left_out: int = 0

    def sentences(self) -> list[str]:
        first, last = map(long_date, self.origins)
        if first != last:
            first = first.removesuffix(last[-5:])  # One year is said once.
        period = f"on {first}" if first == last else f"each week from {first} to {last}"
        opening = "Replayed" if self.kind == "replay" else "Backtested"
        said = [f"{opening} {period}, without hindsight.", *self.skill.sentences()]
        few = (
            f"{counted(self.left_out, 'region-week')} with few reports "
            f"{'was' if self.left_out == 1 else 'were'} left out."
        )
        return [*said, few] if self.left_out else said


def track_records(
    model: TrainedModel, evidence: Evidence, replay: pd.DataFrame | None
) -> list[TrackRecord]:
    """The weakest first."""
    name, records = model.forecaster.name, []
    if replay is not None and len(replay) and len(scored := replay.dropna(subset="observed")):
        origins = str(scored["origin"].min()), str(scored["origin"].max())
        parts = scored[scored["region"].isin(model.panel.regions.index[~model.panel.is_total])]
        if skill := Skill.of(
            score_forecasts(parts if len(parts) else scored, log_floor(model.known)), name
        ):
            records.append(
                TrackRecord("replay", skill, origins, scored, replay.attrs.get("left_out", 0))
            )
    if skill := Skill.of(pd.DataFrame(evidence.scores), name):
        records.append(
            TrackRecord(
                "backtest", skill, (evidence.origins[0], evidence.origins[-1]), evidence.forecasts
            )
        )
    return sorted(records, key=lambda record: -record.skill.worst.shortfall)


def records_by_place(
    model: TrainedModel, records: list[TrackRecord], places: Places
) -> dict[str, str]:
    """Each place's own record. A sum that the data do not list has that of its regions."""
    made = next((record.forecasts for record in records if record.forecasts is not None), None)
    if made is None:
        return dict.fromkeys(places.table.index, UNTESTED)
    scores = Quantiles.of(made[made["horizon"] > 0], log_floor(model.known)).scores()
    own, flat = (scores[scores["model"] == name] for name in (model.forecaster.name, "flat_line"))
    own = own.merge(flat[["task", "wis"]], on="task", suffixes=("", "_flat")).assign(n=1)
    sums = own.groupby("region")[["n", "coverage_80", "wis", "wis_flat"]].sum()
    rows, said = dict(zip(sums.index, sums.to_numpy(), strict=True)), {}
    for place in places.table.index:
        pooled = place not in rows and place in places.members
        count, held, error, flat_error = (
            sums.reindex(places.members[place]).sum() if pooled else rows.get(place, (0, 0, 0, 0))
        )
        if not count or not flat_error:
            said[place] = (
                "No past forecast for this place could be checked: it had too few reports."
            )
            continue
        said[place] = (
            f"{'In its regions' if pooled else 'Here'}, the 80% range held {held:,.0f} of "
            f"{count:,.0f} recent forecasts ({held / count:.0%}), made one to four weeks ahead. "
            f"Their errors were {against(error / flat_error)} those of assuming that each week "
            "will be like the last."
        )
    return said


def trust_paragraphs(
    model: TrainedModel, records: list[TrackRecord], replay: pd.DataFrame | None
) -> list[str]:
    """A paragraph for each record, and one on what they lack; or that there is no record."""
    if not records:
        return [f"{UNTESTED} {HOW_TO_TEST if replay is None else TOO_SHORT}"]
    untrained = [AS_SHIPPED] * bool(model.record["rows"])
    said = [" ".join(each.sentences() + untrained * (each.kind == "replay")) for each in records]
    revised = model.panel.versions is None and not model.panel.simulated
    return [*said, NO_VERSIONS] if revised else said
