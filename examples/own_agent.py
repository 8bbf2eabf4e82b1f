"""An agent of your own. docs/own-agent.md explains it."""

import numpy as np

from cfmrp_env import Shop


class QueueAware:
    """MRP with a safety stock that rises with the forecast and falls with the queue at the item's machine."""

    action_mode = "quantity"
    observation_mode = "dict"

    def __init__(self, shop: Shop, safety: float = 0.6, forecast_weight: float = 0.5, queue_weight: float = 0.2):
        self.safety, self.forecast_weight, self.queue_weight = safety, forecast_weight, queue_weight
        self.mean_demand = np.array([item.mean_demand for item in shop.items])
        self.usage = np.maximum(shop.usage, 1e-9)
        self.capacity = np.array([machine.capacity for machine in shop.machines])
        self.is_made_on = np.array([[item.machine == machine.name for machine in shop.machines] for item in shop.items])

    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        surge = (observation["forecast"][:, 2:4].mean(axis=1) - self.mean_demand) / self.usage
        queue = self.is_made_on @ (observation["machine_work"] / self.capacity)
        periods_of_usage = self.safety + self.forecast_weight * surge - self.queue_weight * queue
        return np.clip(periods_of_usage / 2, -1, 1), state  # an action of 1 adds two periods of usage
