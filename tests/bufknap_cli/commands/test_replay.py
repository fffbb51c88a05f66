import pytest
from PIL import Image
from toolkit import JOBS

pytestmark = pytest.mark.usefixtures("jobs")


def test_a_seed_past_the_files_episodes_is_refused(cli):
    result = cli("replay", "jobs.csv", *JOBS, "--seed", 99, "--no-draw")
    assert result.code == 2 and "from 0 to 19" in result.err


def test_a_long_episode_is_drawn_as_one_chart(cli):
    assert cli("replay", "--task", "LongDrifting", "--policy", "pacer").code == 0
    assert Image.open("replay.gif").n_frames == 1
