"""The public files that closurecast can fetch, each pinned to a commit and a checksum."""

from dataclasses import dataclass


@dataclass(frozen=True)
class PinnedFile:
    address: str
    sha256: str


def _on_github(repository: str, commit: str, path: str, sha256: str) -> PinnedFile:
    return PinnedFile(f"https://raw.githubusercontent.com/{repository}/{commit}/{path}", sha256)


PINNED_FILES = {
    "CA_unified_df.csv": _on_github(
        "dyurk1113/covid_neural_net",
        "6792a971ad0e5c57136596e7f1b90db13a89f1e0",
        "data_files/CA_unified_df.csv",
        "26f4921c5f11ad7809c810e16a8e085d8acb73b08490dab2f378522017c5615d",
    ),
    "CA_training_df.csv": _on_github(
        "dyurk1113/covid_neural_net",
        "6792a971ad0e5c57136596e7f1b90db13a89f1e0",
        "data_files/CA_training_df.csv",
        "2ca478172c7d80c65cfb081d583de75cfc79be4a6266b19bf4b741a3ce59df40",
    ),
    "State_Rt_vals.csv": _on_github(
        "dyurk1113/covid_neural_net",
        "c3fe901f56d0deafdb3113cf9aede24219dd1054",
        "raw_data_files/State_Rt_vals.csv",
        "5602016baaccf41b12a8d20b3212d6a51ec346721401de9a39eeca6cae4af55b",
    ),
    "covid19cases_test.csv": _on_github(
        "OlinaZhu/BIS633_Fall2021_qz258",
        "bb5fcaec3d5e070baec63d7193fcaa90598d2308",
        "Week%203/covid19cases_test.csv",
        "f8964f62bf8b585ea2234453209bd927b6525f049596fd322eb043fdd2daad83",
    ),
    "OxCGRTUS_timeseries_all.xlsx": _on_github(
        "OxCGRT/USA-covid-policy",
        "83cfd6be4c465062ea7bb2bb51f4ac5257f02103",
        "data/OxCGRTUS_timeseries_all.xlsx",
        "a2f55f974e9fd9bcf59baa6feaa53675a32fc8940a65b1de3cd6364b6796ff5f",
    ),
    "all-states-history.csv": _on_github(
        "swaner2/csc110-project",
        "3865bb41488d9a413a6125b0bd5c316b91ae2b1b",
        "all-states-history.csv",
        "726fd1bdad12f70dc093998540eeb63eb2196834dab9ffce9d4e69833471ab0e",
    ),
    "us.csv": _on_github(
        "nytimes/covid-19-data",
        "3c658bea5479c7103d961a5952464ab52a6ed456",
        "us.csv",
        "69e888f4d2bc36ab0f350b2a98a42e79bcaf24294c54ec9218b0fdfe894b8015",
    ),
    "us-states.csv": _on_github(
        "nytimes/covid-19-data",
        "3c658bea5479c7103d961a5952464ab52a6ed456",
        "us-states.csv",
        "ca7f3eef930b2398113b1c80a1dcd53b72fcbd00b85bc5757b37031fc8751229",
    ),
    "social_distancing_index_states.csv": _on_github(
        "Yocodeyo/Spatial-Analysis-of-COVID-19-for-US",
        "463e91d77659984a9312c7cefae1f6a2c168b19a",
        "data/mobility_data/Social%20distancing%20index_ST.csv",
        "533f73f24f01c777e21553e60555ed68cfd6e82a88ff15b1a01f96c0b9b5b46d",
    ),
    "google_mobility_states.csv": _on_github(
        "OpportunityInsights/EconomicTracker",
        "cd7f8182e7313133c2944ffd00f1285b3ea2af57",
        "data/Google%20Mobility%20-%20State%20-%20Daily.csv",
        "e94fa4728fe2474b18bcba916d2e00f7758f860a519f94c7a59604548288d516",
    ),
    "sc-est2019-agesex-civ.csv": _on_github(
        "lang003/New-Jersey-vs-Quebec-2018-2024-",
        "e3c2ba87cb7db2a9ae421abd10dcbff4687051c9",
        "sc-est2019-agesex-civ.csv",
        "aa5723aa5e117e73855ee5c2ab35d4f70a6dfc109ec25c0d2cec8f789b9d95c6",
    ),
    "cc-est2019-agesex-06.csv": _on_github(
        "pickletinie/psychic-parakeet",
        "b4dbc3bbc497a043decd509385d7a2cf13e65203",
        "cc-est2019-agesex-06.csv",
        "21119adb18c65dbcc65dd16aff07ccdf371497b5e9a6a7a41c5662a12f7f5a9c",
    ),
    "housing_area_density_national_2010_census_original.csv": _on_github(
        "JieYingWu/COVID-19_US_County-level_Summaries",
        "01451badceda93b7c01662bb4a726d5359b7cdbc",
        "raw_data/national/Density/housing_area_density_national_2010_census_original.csv",
        "b3c48dda96dc7d0cd701a8f16faab9ab8154d609a9f5e60206eb50472db8b66c",
    ),
    "all_merged_data_2021-01-22.csv": _on_github(
        "MrinankSharma/COVID19NPISecondWave",
        "636021f80b9d8babf0818964b365caa1768a93ae",
        "data/all_merged_data_2021-01-22.csv",
        "acfa6e5f5fde0ef70e86848e6c5d8fb4e36a4a34b02115b67daefbc78bf93da4",
    ),
    "nuts3_new_variant_fraction.csv": _on_github(
        "MrinankSharma/COVID19NPISecondWave",
        "636021f80b9d8babf0818964b365caa1768a93ae",
        "data/nuts3_new_variant_fraction.csv",
        "290b6ef698ebebb23ebeecea01bf0cdc8b70953c970239820c30733f51388dcc",
    ),
    "time_series_covid19_confirmed_US.csv": _on_github(
        "scc-usc/covid19-forecast-bench",
        "61a34744a9f082c76f66db98c16552ba1b95de68",
        "historical-data/2020-09-28/time_series_covid19_confirmed_US.csv",
        "9129d03e3051101eb931a914f5eace4127de8ee26190fbb8022e42e00ea89c90",
    ),
    "covid19hospitalbycounty.csv": _on_github(
        "Cricelio23/The-Role-of-SARS-CoV-2-Testing-on-Hospitalizations-in-California",
        "5c915eb346171df8d635d88d19db9963ace81269",
        "covid19hospitalbycounty.csv",
        "cf7f720e6d8784616596e5cb92bec34b261337038e908cdb1f4fb5d11eb121cb",
    ),
    "us-10m.json": _on_github(
        "vega/vega-datasets",
        "cad85578e232704bb0453544742440038038c6a2",
        "data/us-10m.json",
        "1f20340f18e02998937e1b086405ca6a16e6529e50af75d397452b695180164d",
    ),
}
