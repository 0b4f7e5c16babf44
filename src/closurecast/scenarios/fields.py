"""The kinds of value that scenarios are made of."""

from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from closurecast.core.settings import Settings
from closurecast.data.ingest.side_tables.mobility import Category

MAX_DAYS = 730
MAX_RUNS = 100


def _as_iso_day(value: Any) -> Any:
    # Left alone, pydantic would take a number for seconds since 1970.
    try:
        return value if isinstance(value, date) else date.fromisoformat(str(value))
    except ValueError:
        raise ValueError("this is not a date. Write dates as 2020-03-31") from None


Day = Annotated[date, BeforeValidator(_as_iso_day), Field(ge=date(1900, 1, 1), lt=date(2200, 1, 1))]
Share = Annotated[float, Field(ge=0, le=1)]
Positive = Annotated[float, Field(gt=0, le=1e12)]


class Window(Settings):
    """A run of days, both ends included."""

    since: Day = Field(alias="from")
    until: Day

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        require_span("from", self.since, "until", self.until, least=0)
        return self


class IndexSource(Settings):
    kind: Literal["distancing", "mobility"] = "distancing"
    file: str | None = None
    column: str | None = None
    places: list[Category] = Field(
        default=["workplaces", "retail_and_recreation", "transit_stations"], min_length=1
    )
    mean_days: int = Field(default=14, ge=1, le=60)
    lag_days: int = Field(default=7, ge=0, le=60)


def require_span(first_name: str, first: date, last_name: str, last: date, least: int = 1) -> None:
    if not least <= (last - first).days <= MAX_DAYS:
        raise ValueError(
            f"{last_name} ({last}) must be {least} to {MAX_DAYS} days after {first_name} ({first})"
        )
