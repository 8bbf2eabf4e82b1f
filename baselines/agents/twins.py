"""`agent=twins`: a policy gradient from roll-outs on common random numbers.

Two runs start from one state and meet the same demand and times. One adds noise to the network's numbers, and the
other takes the same noise off. So the difference in their costs comes from the noise alone, and is far clearer than
the cost of either. After `periods_apart` periods the second run takes the first one's state again.

The rest is PPO. A critic, which also learns from those differences, values what lies beyond the last period, and a
clip keeps each round's step small. An item answers only for the costs that it can change.
"""

import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from cfmrp_env import Scenario, Shop
from cfmrp_env.shop.arrays import NONE, shop_arrays
from cfmrp_env.support.checks import number, whole

from ..seeds import TRAINING_SEEDS
from .curriculum import source_of
from .fitting import Perceptron, random_weights
from .network import NetworkAgent, shapes_of
from .pairs import Pairs
from .saved import SavedAgent
from .starting import first_agent

OWN_SHOPS, RUN = 4, 256  # batches of runs at a time without random shops, and the periods of each
BATCH = 1024  # pairs of states in a step
DISCOUNT, CLIP, OUTLIER = 0.995, 0.3, 12.0  # the last in root mean squares of a shop's differences
WARM_UP = 300  # steps, in which the critic gets ahead
SIGNS = np.array([1, -1], np.float32)  # of the twins' noise
PULL = 0.01  # on a number beyond its useful range, from where no noise would find the way back


class Lesson(NamedTuple):
    """A row for each item and period of each pair. `inputs` and `means` have both twins, the rest is the first's."""

    inputs: np.ndarray
    means: np.ndarray
    noise: np.ndarray  # in standard deviations
    losses: np.ndarray  # how much more the first twin's numbers cost
    errors: np.ndarray  # how much too low the critic rates the first twin's state, against the second's


class TwinsLearner:
    """It learns from `item_periods` items times periods, of which `item_envs` items run at a time.

    `start` is a saved agent's folder or a shipped agent's name. With `random_shops`, so many random scenarios at a
    time take the place of `scenario`. The noise falls from `noise` to `last_noise`, and the learning rate to zero.
    """

    def __init__(
        self,
        scenario: Scenario,
        seed: int,
        item_periods: int = 10_000_000,
        start: str | os.PathLike[str] | None = None,
        random_shops: int = 0,
        hidden: Sequence[int] = (64, 64),
        item_envs: int = 512,
        periods_apart: int = 16,
        gae_lambda: float = 0.7,
        noise: float = 0.4,
        last_noise: float = 0.08,
        learning_rate: float = 3e-3,
    ) -> None:
        self._generator = np.random.default_rng([TRAINING_SEEDS, seed, 2])
        self._first = first_agent(start, scenario, hidden, self._generator)
        self._draw, self.on_random_shops = source_of(scenario, random_shops), random_shops > 0
        self._apart, rows = whole("periods_apart", periods_apart, 1, RUN), whole("item_envs", item_envs, 1, 100_000)
        self._rooms: list[Room | None] = [None] * (random_shops or OWN_SHOPS)
        self._pairs_times_items, self._lambda = rows / len(self._rooms) / 2, number("gae_lambda", gae_lambda, high=1)
        self._noises = number("noise", noise, strict=True), number("last_noise", last_noise, strict=True)
        self._rate = number("learning_rate", learning_rate, high=1, strict=True)
        self._actor = Perceptron(self._first.weights, NetworkAgent.gain)
        critic = shapes_of([NetworkAgent.inputs, *self._first.hidden, 1])
        self._critic = Perceptron(random_weights(critic, self._generator))
        rows = max(rows, 2 * OWN_SHOPS * len(scenario.shop.items) * (not random_shops))  # each room holds a pair
        self.rounds = -(-whole("item_periods", item_periods, 1, 10**12) // (rows * self._apart))
        self.periods = self._round = self._steps = 0

    def agent(self) -> SavedAgent:
        return replace(self._first, weights=self._actor.weights)

    def advance(self, workers: int) -> dict[str, float]:
        done, life = self._round / self.rounds, RUN // self._apart
        rooms = [room if room and (self._round + n) % life else self._new_room() for n, room in enumerate(self._rooms)]
        spread = NetworkAgent.scales * np.float32(self._noises[0] ** (1 - done) * self._noises[1] ** done)
        with ThreadPoolExecutor(workers) as pool:
            lessons = pool.map(lambda room: room.lesson(self._actor, self._critic, spread, self._lambda), rooms)
            whole_lesson = Lesson(*map(np.concatenate, zip(*lessons, strict=True)))
            order = self._generator.permutation(len(whole_lesson.losses))
            batches = np.array_split(order, max(1, round(len(order) / BATCH)))
            self._steps += len(batches)
            rate = self._rate * min(1, self._steps / WARM_UP) * (1 - done)
            critic = pool.submit(self._fit_critic, whole_lesson, batches, self._rate * (1.05 - done))
            for batch in batches:
                self._fit_actor(Lesson(*(array[batch] for array in whole_lesson)), spread, rate)
            critic.result()
        self._rooms[:], self._round = rooms, self._round + 1
        self.periods += sum(2 * room.count for room in rooms) * self._apart
        return {"cost/training": float(np.exp(np.mean(np.log([room.cost + 1e-9 for room in rooms]))))}

    def _new_room(self) -> "Room":
        scenario = self._draw(self._generator)
        count = max(1, round(self._pairs_times_items / len(scenario.shop.items)))
        return Room(scenario, self._actor, count, self._apart, self._generator.spawn(1)[0])

    def _fit_actor(self, lesson: Lesson, spread: np.ndarray, rate: float) -> None:
        signals = self._actor.signals(lesson.inputs.reshape(-1, NetworkAgent.inputs))
        means = signals[-1].reshape(lesson.means.shape)
        noise, losses = lesson.noise[:, None] * SIGNS[:, None], lesson.losses[:, None] * SIGNS
        now = noise + (lesson.means - means) / spread
        ratio = np.exp(np.minimum(2, (noise**2 - now**2) @ np.full(len(spread), 0.5, np.float32)))
        losses *= ratio * np.where(losses < 0, ratio < 1 + CLIP, ratio > 1 - CLIP)
        slope = (losses[..., None] * now + 2 * PULL * (means - np.clip(means, *NetworkAgent.useful))) / spread
        self._actor.descend(signals, slope.reshape(signals[-1].shape) / BATCH, rate)

    def _fit_critic(self, lesson: Lesson, batches: list[np.ndarray], rate: float) -> None:
        for batch in batches:
            signals = self._critic.signals(lesson.inputs[batch].reshape(-1, NetworkAgent.inputs))
            self._critic.descend(signals, np.outer(lesson.errors[batch], -SIGNS / BATCH).reshape(-1, 1), rate)


class Room:
    """The pairs of one scenario."""

    def __init__(
        self, scenario: Scenario, actor: Perceptron, count: int, periods: int, generator: np.random.Generator
    ) -> None:
        seed, items = TRAINING_SEEDS + int(generator.integers(2**60)), shop_arrays(scenario.shop).items
        self._pairs, self._generator = Pairs(scenario, actor.weights, count, periods, seed), generator
        self.count, self._periods, self._credit = count, periods, answers_for(scenario.shop)
        held, short = items["holding_cost"] * items["scale"], items["tardiness_cost"] + items["lost_sale_cost"]
        typical = held + np.sqrt(2 * items["setup_cost"] * held) + short * items["mean_demand"] / 20
        self._unit = (NetworkAgent.gain * typical + 1e-9).astype(np.float32)  # of the critic
        self._size, self._lessons, self.cost = 0.0, 0, 0.0

    def lesson(self, actor: Perceptron, critic: Perceptron, spread: np.ndarray, gae_lambda: float) -> Lesson:
        shape = self.count, self._periods, len(self._unit), len(spread)
        noise = self._generator.standard_normal(shape, np.float32) * self._pairs.agent.used
        log = self._pairs.play(actor.weights, noise * spread)
        values = critic.signals(log.inputs.reshape(-1, NetworkAgent.inputs))[-1].reshape(log.costs.shape) * self._unit
        losses = log.costs[:, 1:] + DISCOUNT * values[:, 1:] - values[:, :-1]
        losses = losses[::2] - losses[1::2]
        for period in range(self._periods - 2, -1, -1):
            losses[:, period] += DISCOUNT * gae_lambda * losses[:, period + 1]
        losses = losses.reshape(-1, len(self._unit)) @ self._credit.T
        self._lessons, self.cost = self._lessons + 1, float(log.costs[:, 1:].mean() * len(self._unit))
        self._size += (float(np.sqrt(np.mean(losses**2))) - self._size) / self._lessons
        losses = np.clip(losses / (self._size + 1e-9), -OUTLIER, OUTLIER)
        errors = losses @ self._credit * (self._unit / self._unit.mean() / self._credit.sum(axis=0))
        both = (np.stack([each[::2, :-1], each[1::2, :-1]], 3) for each in (log.inputs, log.means))
        return Lesson._make(
            [*(each.reshape(-1, *each.shape[3:]) for each in (*both, noise)), losses.ravel(), errors.ravel()]
        )


def answers_for(shop: Shop) -> sparse.csr_array:
    """Item × item: all below it, and all above itself, its machines' other items and its components' other parents."""
    arrays, count = shop_arrays(shop), len(shop.items)
    steps, lines = arrays.operations[arrays.operations["machine"] != NONE], arrays.components

    def links(rows: np.ndarray, columns: np.ndarray, width: int = count) -> sparse.csr_array:
        return sparse.csr_array((np.ones(len(rows), bool), (rows, columns)), (count, width))

    uses, goes_into = links(steps["item"], steps["machine"], len(shop.machines)), links(lines["item"], lines["owner"])
    above = links(np.arange(count), np.arange(count))
    for _ in range(shop.depth - 1):
        above = above + above @ goes_into
    return ((uses @ uses.T + goes_into.T @ goes_into) @ above + above + above.T).astype(np.float32)
