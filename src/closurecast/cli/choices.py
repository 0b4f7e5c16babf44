"""The model, baselines, effect and hub that a command's config chooses."""

from closurecast.api.models import forecaster_named
from closurecast.cli.config import Config
from closurecast.cli.console import say
from closurecast.cli.options import build, checked, option, trainer_options
from closurecast.core.errors import ClosurecastError
from closurecast.core.panel import Panel
from closurecast.decisions.model import needs_network
from closurecast.epi.effects.policy_effect import EffectSettings
from closurecast.evaluation.hubs.config import HubConfig, HubOptions, read_hub
from closurecast.forecasts.forecaster import Seed
from closurecast.network.forecaster import Network
from closurecast.paper.model import ResponseModel


def chosen_model(config: Config) -> ResponseModel:
    options = {**config["model"], "seed": option(config, "seed", Seed)}
    model = build(options, "model")
    if not isinstance(model, ResponseModel):
        raise ClosurecastError("model._target_ must name a subclass of closurecast.Forecaster.")
    return on_trainer(model, config)


def model_and_baselines(config: Config) -> list[ResponseModel]:
    model = chosen_model(config)
    names = option(config, "baselines", list[str])
    others = [name for name in dict.fromkeys(names) if name != model.name]
    baselines = [forecaster_named(name, {"seed": model.seed}) for name in others]
    return [model, *(on_trainer(baseline, config) for baseline in baselines)]


def fitting_the_data(forecasters: list[ResponseModel], panel: Panel) -> list[ResponseModel]:
    """Without the baseline that has nothing to work with."""
    model, *baselines = forecasters
    kept = [each for each in baselines if each.name != "venue_sir"]
    if kept == baselines or (panel.orders and panel.regions["population"].notna().all()):
        return forecasters
    say("The baseline venue_sir is left out, since it needs orders and populations.", "dim")
    return [model, *kept]


def chosen_effect(config: Config, model: ResponseModel) -> EffectSettings:
    effect = checked(EffectSettings, config["effect"], "effect")
    if effect.source != "pooled" and not isinstance(model, Network):
        raise needs_network(f"effect={effect.source}", model)
    return effect


def chosen_hub(config: Config, panel: Panel) -> HubConfig | None:
    options = checked(HubOptions, config["submission"], "submission")
    folder = option(config, "hub", str | None)
    return None if folder is None else read_hub(folder, options, panel)


def on_trainer(forecaster: ResponseModel, config: Config) -> ResponseModel:
    if "trainer" not in type(forecaster).model_fields:
        return forecaster
    return forecaster.model_copy(update={"trainer": trainer_options(config["trainer"])})
