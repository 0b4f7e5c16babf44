"""`closurecast decide`: the lightest plan that keeps a limit, with all that `project` writes."""

from closurecast.cli.config import Config
from closurecast.cli.inputs import saved_run, show_notes
from closurecast.cli.loading import model_on_date
from closurecast.cli.options import checked, option
from closurecast.cli.publishing import Wanted, publish_projections
from closurecast.decisions.options import Cost, Limit, Rules
from closurecast.runs.folder import RunFolder


def run(config: Config, folder: RunFolder) -> None:
    wanted = Wanted.of(config)
    limit, cost = checked(Limit, config["limit"], "limit"), checked(Cost, config["cost"], "cost")
    rules, risk = checked(Rules, config["rules"], "rules"), option(config, "risk", float)
    together = option(config, "together", bool)
    model, _ = model_on_date("decide", config, wanted.report, folder)
    decision = model.decide(limit, risk, wanted.regions, together, cost, rules)
    show_notes(decision.notes, folder)
    folder.write_table("decision.csv", decision.plan)
    publish_projections(
        model, wanted, folder, saved_run(config) if config["run"] else None, decision
    )
