import pytest

import baselines
from bufknap_env import (
    Abilities,
    Problem,
    audit,
    evaluate,
    find_worst_case,
)


@pytest.mark.parametrize("name", Abilities._fields)
def test_a_users_own_attribute_is_left_alone(name):
    class Mine:
        def keep(self, situation):
            return situation.fits

    policy, problem = Mine(), Problem(1.25, proportional=True)
    setattr(policy, name, [0])
    assert not any(Abilities.of(policy))
    guarded = baselines.guard(policy, problem)
    evaluate({"": policy, "guarded": guarded}, problem, "subset-sum", episodes=2, announce=True)
    assert audit(policy, problem, 10, [(3, 3), (10, 10)]).ratio == pytest.approx(10 / 3)
    if name == "slots":
        assert find_worst_case(policy, problem, trials=0).ratio > 3
