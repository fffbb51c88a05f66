"""The public parts that wrappers stand on, checked against `play` and plain Python."""

import math
from fractions import Fraction
from functools import partial

import gymnasium
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode
from toolkit import MODES, VARIANTS, Complement, Dice, Whim, brute_force, variant_name

import baselines
from agents import BatchVecEnv
from bufknap_env import IllegalMove, InputError, Instance, KeepAdapter, Move, Problem, play
from bufknap_env.problem.rules import next_buffer

ID = "bufknap/BufferKnapsack-v0"
TIMED = Instance(
    100,
    [(10 + number % 31, 10 + number % 31) for number in range(140)],
    size_unit=Fraction(1, 10),
    value_unit=Fraction(1, 10),
    times=[number / 140 for number in range(140)],
)
MIXED = {"subset-sum(length=(1,7))": 3, Dice(): 2, Complement(): 2, TIMED: 0.3}


def buffer_in(state, row):
    held = state.held[row]
    assert not state.sizes[row, held:].any()
    return tuple(zip(state.sizes[row, :held], state.values[row, :held], strict=True))


def same_row(state, row, single):
    assert buffer_in(state, row) == buffer_in(single, 0)
    for name in set(state._fields) - {"sizes", "values"}:
        np.testing.assert_equal(getattr(state, name)[row], getattr(single, name)[0], name)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("variant", VARIANTS, ids=variant_name)
def test_the_state_and_hindsight_tell_what_play_shows(variant, mode):
    env = gymnasium.make(ID, opponent=MIXED, action_mode=mode, **variant).unwrapped
    kinds = set()
    for seed in range(40):
        shown, policy = [], Whim(seed)
        spy = type("Spy", (), {"keep": lambda _, s, a=shown, p=policy: a.append(s) or p.keep(s)})
        episode = play(spy(), env.problem, env.opponent, seed)
        env.reset(seed=seed)
        for decided, situation in enumerate(shown):
            state, ahead = env.state, env.hindsight()
            assert env.situation == situation
            assert buffer_in(state, 0) == situation.buffer
            assert (state.item_size[0], state.item_value[0]) == situation.item
            assert (state.limit[0], state.room[0]) == (situation.limit, situation.room)
            assert (state.round[0], state.begun[0], state.ended[0]) == (decided, decided == 0, 0)
            assert (state.capacity[0], state.size_unit[0]) == (
                episode.capacity,
                float(situation.units.size),
            )
            np.testing.assert_equal(
                state.elapsed[0], math.nan if situation.elapsed is None else situation.elapsed
            )
            adversary = isinstance(env.opponent.deal(seed, 0), Complement)
            kinds.add((adversary, situation.elapsed is None))
            expected = () if adversary else episode.items[decided + 1 :]
            assert tuple(zip(ahead.sizes[0], ahead.values[0], strict=True)) == expected
            assert (ahead.known[0], ahead.to_come[0]) == (not adversary, len(expected))
            assert ahead.opt[0] == (0 if adversary else episode.opt)
            answer = policy.keep(situation)
            while env.state.round[0] == decided:
                action = env.action_for(env.state, answer)
                if mode == "sequential" and action >= 2:
                    answer.pop(action - 2)
                env.step(action)
        assert not shown or (env.state.ended[0] and buffer_in(env.state, 0) == episode.buffer)
    assert len(kinds) == 3


@pytest.mark.parametrize("most_steps", [None, 3])
@pytest.mark.parametrize("autoreset", AutoresetMode)
def test_a_batch_shows_each_rows_state_and_the_one_at_its_end(autoreset, most_steps):
    options = {"opponent": MIXED, "proportional": True, "max_episode_steps": most_steps}
    batch = gymnasium.make_vec(ID, 5, autoreset_mode=autoreset, **options)
    singles = [gymnasium.make(ID, **options) for _ in range(5)]
    batch.reset(seed=7)
    for row, env in enumerate(singles):
        env.reset(seed=7 + row)
    adapter, over = KeepAdapter(Whim(1), batch), np.zeros(5, bool)
    for _ in range(60):
        actions = adapter.action()
        _, _, terminated, truncated, _ = batch.step(actions)
        for row, env in enumerate(singles):
            env.reset() if over[row] else env.step(actions[row])
            final = env.unwrapped.state._replace(ended=(terminated | truncated)[row : row + 1])
            same_row(batch.final_state, row, final)
        over = terminated | truncated
        if autoreset is not AutoresetMode.NEXT_STEP and over.any():
            if autoreset is AutoresetMode.DISABLED:
                batch.reset(options={"reset_mask": over})
            for row in np.flatnonzero(over):
                singles[row].reset()
            over = np.zeros(5, bool)
        ahead = batch.hindsight()
        for row in np.flatnonzero(~over):
            same_row(batch.state, row, singles[row].unwrapped.state)
            own = singles[row].unwrapped.hindsight()
            assert ahead.sizes[row, : ahead.to_come[row]].tolist() == own.sizes[0].tolist()


def test_the_state_is_a_copy_that_cannot_be_written():
    env = gymnasium.make(ID, action_mode="sequential").unwrapped
    env.reset(seed=0)
    before, size = env.state, env.situation.item.size
    env.step(0)
    assert (before.item_size[0], before.held[0], env.state.held[0]) == (size, 0, 1)
    with pytest.raises(ValueError, match="read-only"):
        env.state.sizes[0, 0] = 1


@pytest.mark.parametrize("variant", VARIANTS, ids=variant_name)
def test_a_move_settles_an_item_in_one_step_of_either_mode(variant):
    subset, sequential = (gymnasium.make_vec(ID, 6, action_mode=m, **variant) for m in MODES)
    for envs in (subset, sequential):
        envs.reset(seed=0)
    for turn in range(9):
        situations = subset.situations()
        answers = [Whim(0).keep(each) for each in situations]
        bits = subset.action_for(subset.state, answers)
        subset.step(Move(bits[:, : 1 + subset.state.held.max()]) if turn % 2 else bits)
        sequential.step(Move(bits))
        expected = list(map(next_buffer, situations, answers))
        assert [each.buffer for each in sequential.situations()] == expected
        assert subset.situations() == sequential.situations()
    assert sequential.step(np.ones(6, int))[2].all() == variant["proportional"]
    with pytest.raises(InputError, match="int8"):
        sequential.step(Move([1, 0]))


def test_an_answer_that_no_action_can_carry_out_is_refused():
    env = gymnasium.make(ID, removable=False).unwrapped
    env.reset(seed=0)
    env.step([1])
    with pytest.raises(IllegalMove, match="non-removable"):
        env.action_for(env.state, [False, True])
    with pytest.raises(IllegalMove, match="2 bools"):
        env.action_for(env.state, [True] * 3)


@pytest.mark.parametrize("name", ["problem", "settings", "slots", "opponent", "R", "reward"])
@pytest.mark.parametrize(
    "make", [partial(gymnasium.make, ID), partial(gymnasium.make_vec, ID), BatchVecEnv]
)
def test_an_assignment_that_would_change_nothing_is_an_error(make, name):
    env = make()
    with pytest.raises(AttributeError, match="set_opponent" if name == "opponent" else "new one"):
        setattr(env.unwrapped, name, Problem(R=2))
    assert env.unwrapped.problem == Problem()


@pytest.mark.parametrize("reward", ["final", "dense"])
@pytest.mark.parametrize("items", [[(6, 1), (5, 5), (5, 5)], []])
def test_the_value_of_items_of_size_0_counts_in_alg_and_opt(items, reward):
    instance, problem = Instance(10, items, free_value=100), Problem(1, removable=False)
    env = gymnasium.make(ID, opponent=instance, R=1, removable=False, reward=reward, slots=2)
    env.reset(seed=0)
    adapter = KeepAdapter(baselines.make("greedy", problem), env)
    steps = [env.step(adapter.action()) for _ in range(max(1, len(items)))]
    alg, opt = 100 + bool(items), 100 + brute_force(items, 10)
    assert (steps[-1][4]["alg"], steps[-1][4]["opt"]) == (alg, opt)
    assert sum(step[1] for step in steps) == pytest.approx(alg / opt)


def in_steps_of(unit):
    """Sizes 3 and 4 of 10 with the values 4 and 2, whatever the step of value."""
    return Instance(10, [(3, int(4 / unit)), (4, int(2 / unit))], value_unit=unit)


@pytest.mark.parametrize("unit", [Fraction(1), Fraction(1, 100), Fraction(2)])
def test_observations_are_in_the_datas_units_however_the_items_arrive(unit):
    instance = in_steps_of(unit)
    made, switched, given = (gymnasium.make(ID, opponent=x) for x in (instance, None, None))
    switched.unwrapped.set_opponent(instance)
    options = [None, None, {"instance": instance}]
    for env, option in zip((made, switched, given), options, strict=True):
        assert env.reset(options=option)[0][2] == pytest.approx(math.log1p(0.4))
    stepped = gymnasium.make(ID, opponent=instance, density_unit="steps")
    assert stepped.reset()[0][2] == pytest.approx(math.log1p(0.4 / unit))
    settings = stepped.unwrapped.settings
    again = gymnasium.make(ID, opponent=instance, **settings.arguments())
    assert again.unwrapped.settings == settings


def test_rendering_is_in_the_datas_units():
    env = gymnasium.make(ID, opponent=in_steps_of(Fraction(1, 1000)), render_mode="ansi")
    env.reset()
    assert "4,000" not in env.render()
