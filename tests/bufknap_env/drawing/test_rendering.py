import gymnasium
import numpy as np
import pytest
from matplotlib.colors import to_rgb

from bufknap_env import InputError, Instance
from bufknap_env.drawing import style

INTRODUCTION = Instance(10, [(9, 4), (7, 3), (2, 2)])
ID = "bufknap/BufferKnapsack-v0"


def renderings(mode, actions):
    env = gymnasium.make(ID, opponent=INTRODUCTION, action_mode="sequential", render_mode=mode)
    env.reset()
    return [(env.step(action), env.render())[1] for action in actions]


def test_the_text_follows_the_episode():
    first, evicted, accepted, last = renderings("ansi", [0, 2, 0, 0])
    assert "item 2 arrives: size 7, value 3" in first
    assert "slot 0: size 9, value 4  # packed" in first
    assert "dropped: size 9, value 4" in evicted
    assert "dropped: size 7" not in evicted
    assert "dropped" not in accepted
    assert "OPT" not in accepted
    assert "ALG 5   OPT 5" in last


def test_widths_in_the_picture_follow_the_sizes():
    frames = renderings("rgb_array", [0, 1, 0])
    assert {(frame.shape, frame.dtype) for frame in frames} == {((352, 792, 3), np.dtype("uint8"))}

    def width(colour):
        wanted = np.round(np.multiply(to_rgb(colour), 255))
        return (frames[-1] == wanted).all(axis=2).sum(axis=1).max()

    assert width(style.BLUE) / width(style.SKY) == pytest.approx(9 / 2, rel=0.05)


def test_the_batch_renders_each_row():
    batch = gymnasium.make_vec(
        ID, 2, opponent=INTRODUCTION, action_mode="sequential", render_mode="ansi"
    )
    batch.reset()
    batch.step([0, 1])
    assert batch.render() == (*renderings("ansi", [0]), *renderings("ansi", [1]))
    with pytest.raises(InputError, match="ansi, rgb_array"):
        gymnasium.make_vec(ID, 2, render_mode="film")


def test_a_frame_shows_nothing_of_the_frames_before_it():
    first, *_ = renderings("rgb_array", [0])
    others = renderings("rgb_array", [1, 0, 0])
    assert not np.array_equal(first, others[0])
    np.testing.assert_array_equal(renderings("rgb_array", [0])[0], first)
