"""The paper's scenarios, the other readings of what it leaves open, and which policy runs where in each study."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from cfmrp_env import Forecasts, InputError, Scenario
from cfmrp_env.demand.forecasts import FORECAST_WINDOW
from cfmrp_env.scenario import PAPER_SHOPS
from cfmrp_env.support.checks import MAX_REPLICATIONS, choice, whole

from ...tuning import PAPER_GRID

DEFAULTS = "defaults"
RIVALS = ("mrp", "cf_ideal")
FUNCTIONS = ("cf_ideal", "cf_high", "cf_medium", "cf_low")
LOT_FOR_LOT, TWO_PERIODS = {"safety_stock": 0.0, "fop": 1}, {"safety_stock": 0.0, "fop": 2}

STUDIES = (
    *("ps1_one_update", "ps1_two_updates", "curves", "segments", "setup_variance"),
    *("ps2_one_update", "ps2_two_updates", "options_8", "options_14", "options_15", "options_21"),
)


@dataclass(frozen=True)
class Option:
    """One reading of the paper. `settings` go to every planner."""

    beta: float | None = None
    updates_before_run: bool = False
    spread_alpha: bool = False
    partial_shipments: bool = False
    dispatch: str = "fifo"
    settings: dict[str, bool] = field(default_factory=dict)
    component_stock: float = 1.0  # in PS1, a component's periods of safety stock for each of an end item's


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
    "small_beta+partial+separate+updates+pull_in": Option(
        beta=0.05, partial_shipments=True, updates_before_run=True, settings=_SEPARATE | {"pull_in": True}
    ),
    "end_item_demand": Option(component_stock=0.5),  # each component serves two end items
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

    def safety_stock(self, periods: float) -> float | list[float]:
        """The planners' setting for the paper's one number."""
        share = OPTIONS[self.option].component_stock
        return periods if share == 1 else [periods, share * periods]

    def __str__(self) -> str:
        text = f"{self.shop.upper()}, {100 * self.utilization:g} %, α {self.alpha:g}, β {self.beta:g}"
        text += f", setup CV {self.setup_cv:g}" if self.setup_cv != Case.setup_cv else ""
        return text + (f", {self.option}" if self.option != DEFAULTS else "")


FIGURE_8 = Case(utilization=0.8, beta=0.25)
FIGURE_13 = Case()
FIGURE_14 = Case(beta=0.5)
FIGURE_15 = Case(beta=0.5, setup_cv=1.2, periods=2000, warmup=400)


class Run(NamedTuple):
    """A policy in a case. What `settings` leaves open is tuned. `role` tells runs of one policy and case apart."""

    case: Case
    policy: str
    settings: Mapping[str, Any] = {}
    role: str = "tuned"


@dataclass(frozen=True)
class Design:
    """The keys of conf/experiment/paper.yaml."""

    studies: Sequence[str]
    utilizations: Sequence[float]
    alphas: Sequence[float]
    two_updates: Sequence[Sequence[float]]
    options: Sequence[str]
    replications: Mapping[str, int]
    tuning_replications: Mapping[str, int]

    def __post_init__(self) -> None:
        for name in "studies", "utilizations", "alphas", "two_updates", "options":
            if not (isinstance(values := getattr(self, name), list | tuple) and values):
                raise InputError(f"experiment.{name} must be a list such as [a,b], got {values!r}")
            if len(set(map(repr, values))) < len(values):
                raise InputError(f"experiment.{name} must name each value once, got {values!r}")
        for pair in self.two_updates:
            if not (isinstance(pair, list | tuple) and len(pair) == 2):
                raise InputError(f"experiment.two_updates must hold [alpha, beta] pairs, got {pair!r}")
        for option in self.options:
            choice("each of experiment.options", option, OPTIONS)
        for study in self.studies:
            choice("each of experiment.studies", study, STUDIES)
            _check_count("replications", self.replications, study, low=2)
            for run in self.runs(study):
                _ = run.case.scenario  # a bad value fails before any work
        for shop in "ps1", "ps2":
            _check_count("tuning_replications", self.tuning_replications, shop)

    def runs(self, study: str) -> list[Run]:
        return list(getattr(self, f"_{study}")())

    def _ps1_one_update(self) -> Iterator[Run]:
        return _rivals([Case("ps1", u, alpha) for u in self.utilizations for alpha in self.alphas])

    def _ps1_two_updates(self) -> Iterator[Run]:
        return _rivals([Case("ps1", u, alpha, beta) for u in self.utilizations for alpha, beta in self.two_updates])

    def _ps2_one_update(self) -> Iterator[Run]:
        return _rivals([Case("ps2", alpha=alpha) for alpha in self.alphas])

    def _ps2_two_updates(self) -> Iterator[Run]:
        return _rivals([Case("ps2", alpha=alpha, beta=beta) for alpha, beta in self.two_updates])

    def _curves(self) -> Iterator[Run]:
        for safety_stock in PAPER_GRID["safety_stock"]:
            yield Run(FIGURE_8, "cf_ideal", {"safety_stock": safety_stock, "fop": 1}, "safety_stock")
        for fop in PAPER_GRID["fop"]:
            yield Run(FIGURE_8, "cf_ideal", {"fop": fop}, "fop")

    def _segments(self) -> Iterator[Run]:
        for policy in FUNCTIONS:
            yield Run(FIGURE_13, policy, LOT_FOR_LOT, "printed")
            yield Run(FIGURE_14, policy, TWO_PERIODS, "printed")
            yield Run(FIGURE_14, policy)

    def _setup_variance(self) -> Iterator[Run]:
        return (Run(FIGURE_15, policy, TWO_PERIODS, "printed") for policy in FUNCTIONS)

    def _options_8(self) -> Iterator[Run]:
        for case in self._readings(FIGURE_8, of_stock=True):
            yield Run(case, "cf_ideal", {"safety_stock": 0.6, "fop": 1}, "printed")
            yield Run(case, "cf_ideal")

    def _options_14(self) -> Iterator[Run]:
        for case in self._readings(FIGURE_14):
            yield from (Run(case, policy, TWO_PERIODS, "printed") for policy in ("cf_ideal", "cf_low"))
            yield Run(case, "cf_ideal")

    def _options_15(self) -> Iterator[Run]:
        for case in self._readings(FIGURE_15):
            yield from (Run(case, policy, TWO_PERIODS, "printed") for policy in ("cf_ideal", "cf_low"))

    def _options_21(self) -> Iterator[Run]:
        # Figure 21 prints its β, so that is not open to another reading.
        cases = [case for alpha, beta in self.two_updates for case in self._readings(Case("ps2", 0.9, alpha, beta))]
        return _rivals([case for case in cases if OPTIONS[case.option].beta is None])

    def _readings(self, case: Case, of_stock: bool = False) -> list[Case]:
        """Figure 8 gets the readings of the safety stock, and the other figures get the rest."""
        options = [option for option in self.options if (OPTIONS[option].component_stock != 1) == of_stock]
        return [replace(case, option=option) for option in dict.fromkeys([DEFAULTS, *options])]


def _rivals(cases: list[Case]) -> Iterator[Run]:
    return (Run(case, policy) for case in cases for policy in RIVALS)


def _check_count(name: str, counts: Any, key: str, low: int = 1) -> None:
    if not isinstance(counts, Mapping):
        raise InputError(f"experiment.{name} has one count for each key: set experiment.{name}.{key}")
    whole(f"experiment.{name}.{key}", counts.get(key), low, MAX_REPLICATIONS)
