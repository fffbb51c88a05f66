"""Policies with small errors, which only a long chain of trades exposes."""

import math

import pytest
from toolkit import by_table

import baselines
from bufknap_env import PolicyWrapper, Problem, find_worst_case, play


class Trading(PolicyWrapper):
    """The paper's algorithm, but where `errs` it gives a held item for one that does not fit."""

    def __init__(self, problem, errs):
        super().__init__(baselines.make("paper", problem))
        self.errs = errs

    def amend(self, situation, proposal):
        item, capacity = situation.item, situation.capacity
        for slot, held in enumerate(() if situation.fits else situation.buffer):
            shares = held.size / capacity, item.size / capacity
            loss = 1 - item.value / max(1, held.value)
            if item.size <= situation.room + held.size and self.errs(*shares, loss):
                return [other != slot for other in range(len(situation.candidates))]
        return proposal


class TradingWithMemory(Trading):
    def reset(self, rng):
        pass


def smaller(by, poorer):
    return lambda held, new, loss: held > 0.5 and new <= held * (1 - by) and 0 <= loss <= poorer


def larger(held, new, loss):
    return held > 0.5 and new >= held * 1.001 and 0 <= loss <= 0.01


def by_a_fixed_amount(held, new, loss):
    return held > 0.5 and new <= held - 0.001 and 0 <= loss <= 0.01


def in_a_window(held, new, loss):
    return 0.78 < held < 0.86 and 0.998 <= new / held <= 0.999 and 0 <= loss <= 0.02


def among_thirds(held, new, loss):
    return 0.25 < held < 0.5 and new <= held * 0.999 and 0 <= loss <= 0.01


def plain_chain(sizes, step, loss):
    """What one run of trades forces, over that range of sizes."""
    return (1 - loss) ** -math.floor(math.log(min(sizes) / max(sizes)) / math.log(1 - step))


@pytest.mark.parametrize(
    ("kind", "R", "errs", "forced"),
    [
        (Trading, 1.5, smaller(0.001, 0.01), plain_chain((1, 0.75), 0.001, 0.01)),
        (TradingWithMemory, 1.5, smaller(0.001, 0.01), plain_chain((1, 0.75), 0.001, 0.01)),
        (Trading, 1.5, smaller(0.0001, 0.001), plain_chain((1, 0.75), 0.0001, 0.001)),
        (Trading, 1.2, smaller(0.001, 0.01), plain_chain((1, 0.6), 0.001, 0.01)),
        (Trading, 3, smaller(0.001, 0.01), plain_chain((1, 0.75), 0.001, 0.01)),
        (Trading, 1.5, larger, plain_chain((1, 0.75), 0.001, 0.01)),
        (Trading, 1.5, by_a_fixed_amount, 0.99**-250),
        (TradingWithMemory, 1.5, by_a_fixed_amount, 0.99**-250),
        (Trading, 1.5, in_a_window, plain_chain((0.86, 0.78), 0.001, 0.02)),
        (Trading, 1.5, among_thirds, plain_chain((0.5, 0.375), 0.001, 0.01)),
    ],
)
def test_it_reaches_most_of_what_a_chain_of_small_errors_forces(kind, R, errs, forced):
    problem = Problem(R)
    policy = kind(problem, errs)
    worst = find_worst_case(policy, problem, trials=4000)
    assert worst.ratio > 0.7 * forced > 4
    assert worst == play(policy, problem, worst.instance)


def test_it_buys_the_size_back_and_trades_again():
    problem = Problem(1.5)
    worst = find_worst_case(Trading(problem, smaller(0.005, 0.03)), problem, trials=500)
    assert worst.ratio > plain_chain((1, 0.75), 0.005, 0.03) ** 2
    assert worst.alg == by_table(worst.buffer, worst.capacity)


def test_it_wears_a_proportional_packing_down():
    problem = Problem(1.25, proportional=True)
    policy = Trading(problem, lambda held, new, loss: 0 < loss <= 0.002)
    assert find_worst_case(policy, problem, trials=500).ratio > 1.59  # from 1 to 5/8
