"""The adversary for the problems whose competitive ratio is 1."""

from collections.abc import Sequence
from fractions import Fraction

from bufknap_env.opponents.adversaries.construction import Construction, Layout, proportional_items
from bufknap_env.opponents.adversaries.dice import Dice
from bufknap_env.problem.instance import Item
from bufknap_env.problem.variant import Problem


class OneItem(Construction):
    """With enough resource augmentation a policy can match OPT, and one item forces that much."""

    name = "one-item"
    applies_to = "any problem"
    closes = False

    @staticmethod
    def covers(problem: Problem) -> bool:
        return True

    @staticmethod
    def forced(problem: Problem) -> float:
        return 1.0

    def lay_out(self, epsilon: Fraction, dice: Dice) -> Layout:
        capacity = self.grid(Fraction(1), 1, dice)
        return capacity, proportional_items(capacity - dice.up_to(capacity // 2))

    def reply(self, sent: int, buffer: Sequence[Item]) -> None:
        return None

    def most_held(self, problem: Problem) -> int:
        return 1
