"""For a budget: an item's value against the price of its room, and a learned correction to that.

The price is how much less the items to come are expected to earn in the smaller room. It comes from
dynamic programming over the past's items, as if those came independently and at a known rate.

Stored policies depend on these features. Changing them needs a new network name.
"""

import math
from collections.abc import Sequence
from statistics import median
from types import MappingProxyType
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from torch import nn

from agents.networks.base import Inputs, Network
from agents.networks.move_network import layers
from bufknap_env import Instance
from bufknap_env.acting.decisions import Decisions
from bufknap_env.compiled import history
from bufknap_env.compiled.jit import kernel
from bufknap_env.opponents.arrivals import Arrivals
from bufknap_env.problem.instance import item_table

_ROOMS, _COUNTS = 129, 64  # the table's columns and rows
_MOST_ITEMS = 4000  # of the past, the latest
_HORIZON, _LONGEST_HORIZON = 3, 1500  # in usual episodes, and in items
_CHANCE = 0.5  # of an item in one step of the programme
_RATES = np.array([[-1.2], [0.0], [1.2]])  # equally likely log rates, in standard deviations
_OTHER_FUTURES = np.array([[0.5], [2.0]])  # times as many items as expected
_TRIFLE = 1e-4  # of a usual OPT
_WIDEST_MARGIN = 3.0
_PATIENCE = 10  # items, after which an episode's own level counts half
_FEATURES = 14
_SHARPNESS = 6.0  # logits per unit of margin


class Priced(Network):
    """The correction begins at 0, so training starts from the prices alone.

    Attributes:
        earnings: What `counts[i]` items to come earn in a room of j steps, over the usual OPT.
        scales: In the data's units: a step of room, the capacity, the usual OPT, and the means of
            the log density and the log size.
        variation: How much the rate of items differs between episodes, as in `Arrivals`.
    """

    any_slots = for_budgets = is_primed = True
    observes = MappingProxyType({"observe_history": True, "observe_summary": False})
    begins_as = "the prices alone"
    plays_subsets = reads_prediction = False
    earnings: torch.Tensor
    counts: torch.Tensor
    scales: torch.Tensor
    variation: torch.Tensor

    def __init__(
        self, observation_space: spaces.Box, action_space: spaces.Space[Any], width: int
    ) -> None:
        super().__init__()
        self.register_buffer("earnings", torch.zeros(_COUNTS, _ROOMS, dtype=torch.float64))
        self.register_buffer("counts", torch.arange(_COUNTS, dtype=torch.float64))
        self.register_buffer("scales", torch.ones(5, dtype=torch.float64))
        self.register_buffer("variation", torch.zeros(1, dtype=torch.float64))
        self.hidden = layers([_FEATURES, width], nn.Tanh)
        self.correction = nn.Linear(width, 1, bias=False)
        nn.init.zeros_(self.correction.weight)

    def prime(self, past: Sequence[Instance]) -> None:
        tables = [item_table(each) * _units(each) for each in past]
        sizes, values = np.concatenate(tables)[:_MOST_ITEMS].T
        if not values.any():
            return
        capacity = max(float(each.capacity * each.size_unit) for each in past)
        optima = [float((each.opt - each.free_value) * each.value_unit) for each in past]
        usual_opt = median(each for each in optima if each)
        # Where sizes are few whole numbers, an exact fit must fall on a column.
        step = max(capacity / (_ROOMS - 1), min(map(_common_size, past)))
        horizon = min(_LONGEST_HORIZON, _HORIZON * median(len(each.items) for each in past))
        steps = np.arange(_COUNTS) + np.round(np.linspace(0, 1, _COUNTS) ** 3 * horizon / _CHANCE)
        # The reward is a share of OPT, so no item to come is worth waiting for beyond one OPT.
        worth = np.minimum(1.0, values / usual_opt)
        earnings = np.zeros((_COUNTS, _ROOMS))
        _tabulate(np.round(sizes / step, 9), worth, steps.astype(np.int64), earnings)
        log_densities = np.log(values[values > 0] / sizes[values > 0])
        levels = log_densities.mean(), np.log(sizes[values > 0]).mean()
        self.earnings.copy_(torch.from_numpy(earnings))
        self.counts.copy_(torch.from_numpy(steps * _CHANCE))
        self.scales.copy_(torch.from_numpy(np.array([step, capacity, usual_opt, *levels])))
        arrivals = Arrivals.of(past[::-1])
        self.variation.fill_(arrivals.variation if arrivals else 0.0)

    def inputs(self, decisions: Decisions) -> Inputs:
        state, records = decisions.state(), decisions.history()
        step, capacity, usual_opt, usual_density, usual_size = self.scales.tolist()
        variation = self.variation.item()
        size, room = state.item_size * state.size_unit, state.room * state.size_unit
        value = state.item_value * state.value_unit / usual_opt
        held = state.values.sum(axis=1) * state.value_unit / usual_opt
        doubt = variation / np.sqrt(1 + variation**2 * (state.round + 1))
        factors = np.exp(_RATES * doubt - doubt**2 / 2)
        price = self._prices(room / step, size / step, state.to_come * factors).mean(axis=0)
        others = self._prices(room / step, size / step, state.to_come * _OTHER_FUTURES)
        prices = np.vstack([price, others])
        margins = np.log((value + _TRIFLE) / (prices + _TRIFLE))
        margins = margins.clip(-_WIDEST_MARGIN, _WIDEST_MARGIN)

        log_capacity = np.log(state.capacity * state.size_unit)
        own_size = records[:, history.MEAN_LOG_SIZE] + log_capacity
        own_density = records[:, history.MEAN_LOG_DENSITY] + records[:, history.ORIGIN]
        own_density += np.log(state.value_unit) - log_capacity
        trust = records[:, history.VALUED] / (records[:, history.VALUED] + _PATIENCE)
        features = (
            margins[0],
            margins[1] - margins[0],
            margins[2] - margins[0],
            np.log1p(state.to_come) / 2 - 1,
            np.log1p(state.round) / 2 - 1,
            2 / (1 + state.to_come),
            np.nan_to_num(2 * state.elapsed - 1),
            2 * np.sqrt(size / capacity) - 1,
            2 * np.sqrt(room / capacity) - 1,
            2 * np.sqrt(np.maximum(0, room - size) / capacity) - 1,
            2 * np.log1p(value),
            2 * np.log1p(held) - 1,
            4 * trust * (own_density - usual_density),
            4 * trust * (own_size - usual_size),
        )
        rows = np.column_stack(features).astype(np.float32)
        return super().inputs(decisions)._replace(rows=rows)

    def forward(self, features: torch.Tensor) -> torch.Tensor:
        margin = features[:, :1] + self.correction(self.hidden(features))
        return nn.functional.pad(_SHARPNESS * margin, (0, 1))  # to accept, and 0 to reject

    def _prices(self, room: np.ndarray, size: np.ndarray, to_come: np.ndarray) -> np.ndarray:
        """Sizes are in steps. A case beyond the table is priced as a smaller copy of itself."""
        counts = self.counts.numpy()
        shrink = np.maximum(1.0, np.maximum(room / (_ROOMS - 1), to_come / counts[-1]))
        rows = np.interp(to_come / shrink, counts, np.arange(_COUNTS))
        before, after = (self._earned(rows, left / shrink) for left in (room, room - size))
        prices: np.ndarray = np.maximum(0.0, before - after) * shrink
        return prices

    def _earned(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Bilinear interpolation."""
        table, columns = self.earnings.numpy(), np.maximum(0.0, columns)
        row = np.minimum(rows.astype(int), _COUNTS - 2)
        column = np.minimum(columns.astype(int), _ROOMS - 2)
        down, across = rows - row, columns - column
        upper = table[row, column] * (1 - across) + table[row, column + 1] * across
        lower = table[row + 1, column] * (1 - across) + table[row + 1, column + 1] * across
        earned: np.ndarray = upper * (1 - down) + lower * down
        return earned


def _units(instance: Instance) -> np.ndarray:
    return np.array([float(instance.size_unit), float(instance.value_unit)])


def _common_size(instance: Instance) -> float:
    """The largest size of which the capacity and every item's size are multiples."""
    steps = math.gcd(instance.capacity, *(size for size, _ in instance.items))
    return float(steps * instance.size_unit)


@kernel
def _tabulate(sizes: np.ndarray, values: np.ndarray, steps: np.ndarray, table: np.ndarray) -> None:
    """Fill a row for each of these rising numbers of steps. In a step, one item comes or none."""
    for row in range(1, len(steps)):
        earned = table[row]
        for room in range(_ROOMS):
            earned[room] = table[row - 1, room]
        for _ in range(steps[row] - steps[row - 1]):
            for room in range(_ROOMS - 1, 0, -1):  # so that smaller rooms are still of last step
                gain = 0.0
                for item in range(len(sizes)):
                    left = room - sizes[item]
                    if left >= 0:
                        below = min(int(left), room - 1)
                        later = earned[below] + (left - below) * (earned[below + 1] - earned[below])
                        gain += max(0.0, values[item] + later - earned[room])
                earned[room] += _CHANCE * gain / len(sizes)
