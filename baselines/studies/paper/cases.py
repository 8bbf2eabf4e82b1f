"""The paper's scenarios, and the other readings of what it leaves open."""

from dataclasses import dataclass, field, replace
from typing import Any

from cfmrp_env import Forecasts, Scenario
from cfmrp_env.demand.models import FORECAST_WINDOW
from cfmrp_env.scenario import PAPER_SHOPS

DEFAULTS = "defaults"


@dataclass(frozen=True)
class Option:
    """One reading of the paper. `settings` go to every planner."""

    beta: float | None = None
    updates_before_run: bool = False
    spread_alpha: bool = False
    partial_shipments: bool = False
    dispatch: str = "fifo"
    settings: dict[str, bool] = field(default_factory=dict)


_SEPARATE = {"separate_past_due": True}
OPTIONS = {
    DEFAULTS: Option(),
    "updates_before_run": Option(updates_before_run=True),
    "sigma": Option(spread_alpha=True),
    "partial_shipments": Option(partial_shipments=True),
    "pull_in": Option(settings={"pull_in": True}),
    "separate_past_due": Option(settings=_SEPARATE),
    "partial+separate": Option(partial_shipments=True, settings=_SEPARATE),
    "dispatch=edd": Option(dispatch="edd"),
    "small_beta": Option(beta=0.05),
    "small_beta+partial+separate": Option(beta=0.05, partial_shipments=True, settings=_SEPARATE),
}


@dataclass(frozen=True)
class Case:
    """A scenario under one reading. The defaults are the paper's headline case."""

    shop: str = "ps1"
    utilization: float = 0.9
    alpha: float = 0.75
    beta: float = 0.0
    setup_cv: float = 0.2
    periods: int = 200
    warmup: int = 40
    option: str = DEFAULTS

    @property
    def scenario(self) -> Scenario:
        option = OPTIONS[self.option]
        beta = self.beta if option.beta is None else option.beta
        early_updates = FORECAST_WINDOW - 1  # they share the variance of the one that they replace
        sigma = [beta, *[self.alpha / early_updates**0.5] * early_updates] if option.spread_alpha else None
        demand = Forecasts(self.alpha, beta, sigma, option.updates_before_run)
        shop = PAPER_SHOPS[self.shop](self.utilization, self.setup_cv)
        shop = replace(shop, machines=[replace(machine, dispatch=option.dispatch) for machine in shop.machines])
        return Scenario(shop, demand, self.periods, option.partial_shipments)

    @property
    def settings(self) -> dict[str, Any]:
        return OPTIONS[self.option].settings

    def __str__(self) -> str:
        text = f"{self.shop.upper()}, {100 * self.utilization:g} %, α {self.alpha:g}, β {self.beta:g}"
        text += f", setup CV {self.setup_cv:g}" if self.setup_cv != Case.setup_cv else ""
        return text + (f", {self.option}" if self.option != DEFAULTS else "")
