"""The network: an item's features in, its controls out."""

from typing import NamedTuple

import numpy as np

from cfmrp_env.jit import kernel

# Quantities are in periods of the item's usage, and times in periods of its machine.
STATE_FEATURES = (
    *("net_now", "net_1", "net_2", "net_4", "is_needed"),  # cumulative net requirements, by offset
    "build_ahead",  # its share of what capacity forces to be made early
    *("stock", "past_due", "unprocessed", "waiting", "spare_components", "parents_queue", "queue"),
    *("load_now", "load_1", "load_2", "load_4", "peak_overload"),  # the machine's cumulative load less its capacity
)
FIXED_FEATURES = (
    *("bias", "is_component", "has_components", "is_bought", "level", "run_share", "setup_share", "time_noise"),
    *("utilization", "share_of_machine", "next_order_cv", "order_cv", "tardiness_ratio", "holding_per_minute"),
)
CONTROLS = (
    "safety",  # stock to keep, now and in the plan that components see
    "ahead",  # how much of its build-ahead share to take
    "extra",  # more or less for now only
    "cover",  # the periods of requirements to cover
    "patience",  # how much may wait for components
    "overload",  # how far optional work may overfill the machine's period
    "rush",  # whether the past-due quantity goes first, as a lot of its own
    "priority",  # its place in the machine's queue
    "smallest",  # the smallest optional lot that is worth a setup
)
SAFETY, AHEAD, EXTRA, COVER, PATIENCE, OVERLOAD, RUSH, PRIORITY, SMALLEST = range(len(CONTROLS))
STATE_SIZE, FIXED_SIZE, CONTROL_SIZE = len(STATE_FEATURES), len(FIXED_FEATURES), len(CONTROLS)
FEATURE_LIMIT = 4.0
HIDDEN = 16

SHAPES = {
    "state": (STATE_SIZE, HIDDEN),
    "fixed": (FIXED_SIZE, HIDDEN),
    "output": (HIDDEN, CONTROL_SIZE),
    "direct": (FIXED_SIZE, CONTROL_SIZE + 1),  # past the hidden layer; the last column sets the capacity margin
}


class Network(NamedTuple):
    """The weights for one shop. What the fixed features add is summed once, into a bias per item."""

    state: np.ndarray
    output: np.ndarray
    hidden_bias: np.ndarray  # item × hidden
    control_bias: np.ndarray  # item × control
    usable_capacity: np.ndarray  # per item: the share of its machine that the plan counts on
    hidden: np.ndarray


def split(vector: np.ndarray) -> dict[str, np.ndarray]:
    """The named weights in a flat vector."""
    ends = np.cumsum([rows * columns for rows, columns in SHAPES.values()])
    parts = np.split(np.asarray(vector, np.float32), ends[:-1])
    return {name: part.reshape(shape) for (name, shape), part in zip(SHAPES.items(), parts, strict=True)}


def join(weights: dict[str, np.ndarray]) -> np.ndarray:
    return np.concatenate([weights[name].ravel() for name in SHAPES]).astype(float)


def initial_vector(generator: np.random.Generator) -> np.ndarray:
    """Random hidden units and silent outputs: all controls start at zero."""
    scale = {"state": 0.3, "fixed": 0.3, "output": 0.0, "direct": 0.0}
    return np.concatenate([scale[name] * generator.normal(size=shape).ravel() for name, shape in SHAPES.items()])


def network_for(weights: dict[str, np.ndarray], fixed_features: np.ndarray) -> Network:
    direct = 0.5 * fixed_features @ weights["direct"]
    tables = weights["state"], 0.5 * weights["output"], fixed_features @ weights["fixed"], direct[:, :CONTROL_SIZE]
    state, output, hidden_bias, control_bias = (np.array(table, np.float32, order="C") for table in tables)
    usable_capacity = np.clip(0.97 + 0.1 * direct[:, CONTROL_SIZE], 0.5, 1.5).astype(float)
    return Network(state, output, hidden_bias, control_bias, usable_capacity, np.zeros(HIDDEN, np.float32))


@kernel
def forward(network: Network, i: int, features: np.ndarray, controls: np.ndarray) -> None:
    """One hidden layer of softsign units, whose bounds keep the controls sane in states never seen."""
    hidden = network.hidden
    for h in range(HIDDEN):
        total = network.hidden_bias[i, h]
        for f in range(STATE_SIZE):
            total += features[f] * network.state[f, h]
        hidden[h] = total / (np.float32(1) + abs(total))
    for c in range(CONTROL_SIZE):
        total = network.control_bias[i, c]
        for h in range(HIDDEN):
            total += hidden[h] * network.output[h, c]
        controls[c] = total
