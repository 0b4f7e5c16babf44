"""The commands and their help. This imports nothing heavy, so that `--help` is instant."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Command:
    purpose: str
    example: str


COMMANDS = {
    "train": Command(
        "Cross-validate and fit a model beside its baselines, then project every region.",
        "closurecast train data=california seed=1",
    ),
    "project": Command(
        "Forecast R_t and cases, also under other orders, from one file or a saved run.",
        "closurecast project data.cases=cases.csv",
    ),
    "data": Command(
        "Download and check a data set, and say what was read, assumed and repaired.",
        "closurecast data data=files data.cases=cases.csv",
    ),
    "rt": Command(
        "Estimate R_t from counts.",
        "closurecast rt data=us_states rt=rtlive",
    ),
    "backtest": Command(
        "Score weekly forecasts that use only what was known at the time.",
        "closurecast backtest data=california_tests start=2020-08-01 end=2021-01-03",
    ),
    "audit": Command(
        "Estimate the effect of closures in several ways, with placebos.",
        "closurecast audit data=california_tests",
    ),
    "pretrain": Command(
        "Make the network's weights afresh, from simulated epidemics.",
        "closurecast pretrain seed=1 out=outputs/weights",
    ),
    "venues": Command(
        "Run what-if policies through the venue-based SIR model.",
        "closurecast venues scenario=design_space",
    ),
    "distancing": Command(
        "Run what-if scenarios through the distancing-index model.",
        "closurecast distancing scenario=us_spring_2020",
    ),
    "report": Command(
        "Write a run's offline HTML report, with any backtest and audit of the same data.",
        "closurecast report run=outputs/first",
    ),
}


def overview() -> str:
    entries = (
        f"  {name:<11}{command.purpose}\n{'':<15}{command.example}"
        for name, command in COMMANDS.items()
    )
    return "\n".join(
        [
            "closurecast: where do R_t and cases go if a county tightens or loosens its closures?",
            "\nUsage: closurecast COMMAND [option=value ...]\n",
            *entries,
            "\nEvery command takes out=DIR. `closurecast COMMAND --help` lists its options.",
        ]
    )
