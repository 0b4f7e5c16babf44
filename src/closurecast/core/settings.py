"""The base of every group of options: typed, checked when made, and immutable."""

from pydantic import BaseModel, ConfigDict


class Settings(BaseModel):
    # Hydra's command line turns a FIPS code such as 36061 into an integer.
    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True
    )
