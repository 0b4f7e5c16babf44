"""The built-in real data sets, read as any user's files are."""

from dataclasses import replace

from closurecast.core.panel import Panel
from closurecast.data.datasets.download import fetch
from closurecast.data.ingest.files import read_files

_PAPER_PANEL = "CA_unified_df.csv"
_TERRITORIES = ("AS", "GU", "MP", "PR", "VI")


def load_california(policy_column: str = "order_closure") -> Panel:
    """The paper's 58 counties to 2021-01-11, with its published R_t and orders from 0 to 10."""
    table = fetch(_PAPER_PANEL)
    return replace(
        read_files(
            table, table, table, policy_column=policy_column, policy_is_log=False, disease="covid"
        ),
        source=(
            "The California panel of Yurk and Abu-Mostafa, which joins cases from The New York "
            "Times (non-commercial licence), orders from SC-COSMO and their own estimates of R_t."
        ),
    )


def load_california_tests(policy_column: str = "order_closure") -> Panel:
    """Positive and total tests of 58 counties to 2021-09-12, with orders to 2021-01-03.

    The beds are those of confirmed patients. There is no capacity: the file's `all_hospital_beds`
    are mostly taken by other patients.
    """
    counts, table = fetch("covid19cases_test.csv"), fetch(_PAPER_PANEL)
    beds = fetch("covid19hospitalbycounty.csv")
    return replace(
        read_files(
            counts,
            table,
            table,
            policy_column=policy_column,
            policy_is_log=False,
            beds=beds,
            disease="covid",
        ),
        source=(
            "Positive tests, total tests and occupied beds from the California Department of "
            "Public Health, as revised to September 2021, with SC-COSMO's orders and county facts "
            "from the panel of Yurk and Abu-Mostafa."
        ),
    )


def load_us_states(policy_column: str = "c2_workplace_closing") -> Panel:
    """Cases and tests of the 50 states and DC to 2021-03-07, with workplace closing from 0 to 3."""
    panel = read_files(
        fetch("all-states-history.csv"),
        fetch("OxCGRTUS_timeseries_all.xlsx"),
        # Land area comes from the first, and the second replaces its populations of 2010.
        [
            fetch("housing_area_density_national_2010_census_original.csv"),
            fetch("sc-est2019-agesex-civ.csv"),
        ],
        policy_column=policy_column,
        policy_is_log=False,
        later_file_wins=True,
        exclude=_TERRITORIES,
        disease="covid",
    )
    return replace(
        panel,
        source=(
            "Cases and tests from The COVID Tracking Project, orders from the Oxford COVID-19 "
            "Government Response Tracker (CC BY 4.0), and civilian population (2019) and land "
            "area from the US Census Bureau."
        ),
    )
