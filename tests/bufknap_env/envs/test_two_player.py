import pytest
from pettingzoo.test import api_test, seed_test
from toolkit import VARIANTS, variant_name

from bufknap_env import InputError, Problem
from bufknap_env.envs.two_player import TwoPlayerEnv


@pytest.mark.filterwarnings("ignore::UserWarning")  # the agents' spaces differ on purpose
@pytest.mark.parametrize("variant", VARIANTS, ids=variant_name)
def test_pettingzoos_own_checks_pass(variant):
    api_test(TwoPlayerEnv(Problem(**variant)), num_cycles=200)
    seed_test(lambda: TwoPlayerEnv(Problem(**variant)))


@pytest.mark.parametrize("max_items", [3, 10])
def test_the_papers_introductory_example(max_items):
    env = TwoPlayerEnv(Problem(1.5), grid=10, values=[2, 3, 4], max_items=max_items)
    env.reset()
    for item, action in [((9, 4), 0), ((7, 3), 0), ((2, 2), 0)]:
        assert env.agent_selection == "adversary_0"
        env.step(1 + env.items.index(item))
        fits = env.last()[0]["action_mask"][0]
        env.step(action)
        assert env.infos["keeper_0"]["illegal"] == (item == (7, 3)) == (not fits)
    if max_items > 3:
        with pytest.raises(InputError, match="adversary's action is 99"):
            env.step(99)
        env.step(0)
    assert env.rewards == {"keeper_0": 0.8, "adversary_0": -0.8}
    assert env.infos["adversary_0"] == {"alg": 4, "opt": 5}
