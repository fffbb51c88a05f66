import warnings

import numpy as np
import pytest

import agents
import baselines
from bufknap_env import (
    InputError,
    Instance,
    Item,
    LiveBuffer,
    Problem,
    Situation,
    play,
)

PLAIN = Problem(1, removable=False)


@pytest.mark.parametrize("name", ["generalist", "planner", "pacer"])
def test_a_missing_reset_or_announcement_is_named(name):
    policy = agents.load(name) if name == "generalist" else baselines.make(name, PLAIN)
    situation = Situation(PLAIN, 10, (), Item(3, 9))
    with pytest.warns(UserWarning, match="was not reset"):
        policy.keep(situation)
    policy.reset(np.random.default_rng(0))
    with pytest.warns(UserWarning, match="not told the length"):
        policy.keep(situation)


@pytest.mark.parametrize("name", ["generalist", "planner", "pacer"])
def test_the_memory_of_an_earlier_episode_is_refused(name):
    policy = agents.load(name) if name == "generalist" else baselines.make(name, PLAIN)
    day = Instance(10, [(3, 9)] * 6)
    first = play(policy, PLAIN, day, announce=True)
    with pytest.raises(InputError, match="not reset after its last episode; call reset"):
        policy.keep(Situation(PLAIN, 10, (), Item(3, 9)))
    assert play(policy, PLAIN, day, announce=True) == first


def test_a_wrapper_that_swallows_the_length_is_named_only_where_one_is_announced():
    class PassesOnReset:
        def __init__(self):
            pacer = baselines.make("pacer", PLAIN)
            self.reset, self.keep = pacer.reset, pacer.keep

    day = Instance(10, [(3, 9)])
    with warnings.catch_warnings(action="error"):
        play(PassesOnReset(), PLAIN, day)
        LiveBuffer(PassesOnReset(), PLAIN, 10).offer(3, 9)
    with pytest.warns(UserWarning, match="not told the length"):
        play(PassesOnReset(), PLAIN, day, announce=True)
