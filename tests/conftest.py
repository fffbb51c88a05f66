import random
import re
import signal
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings

from bufknap_cli.main import main

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="one case of each test, and no slow one")


def pytest_collection_modifyitems(config, items):
    if config.getoption("quick"):
        first_cases = {item.nodeid.partition("[")[0]: item for item in reversed(items)}.values()
        items[:] = [item for item in reversed(first_cases) if not item.get_closest_marker("slow")]


@pytest.fixture(autouse=True)
def own_import_path(monkeypatch):
    """Naming a user's module adds the working folder, which must not reach a later test."""
    monkeypatch.setattr(sys, "path", list(sys.path))


@pytest.fixture(scope="session")
def real_data():
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public instances are not beside the checkout, in ../shared/data")
    return folder


@pytest.fixture
def ctrl_c():
    """Python's own handler, here and in new processes. A job in the background ignores SIGINT."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.fixture
def quick_tuning(monkeypatch):
    """For tests of commands, most of which never look at the tuned threshold or the search."""
    monkeypatch.setattr("baselines.heuristics._TUNING_ITEMS", 2000)
    monkeypatch.setattr("bufknap_studies.training._QUICK_TRIALS", 10)


@pytest.fixture
def cli(capsys, quick_tuning):
    """Run the command in this process: cli("list", "--json") has .code, .out and .err.

    .messages holds the lines of .err that come whatever the machine's speed and cache.
    """

    def run(*arguments):
        try:
            code = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            code = stop.code
        out, err = capsys.readouterr()
        passing = re.compile(r"\s*$|bufknap: compiling|.*\[\d\d:\d\d")
        messages = [line for line in err.splitlines() if not passing.match(line)]
        return SimpleNamespace(code=code, out=out, err=err, messages=messages)

    return run


@pytest.fixture
def jobs(tmp_path, monkeypatch):
    """Works in a folder with two files that differ in one cell's far decimals."""
    monkeypatch.chdir(tmp_path)
    rng = random.Random(0)
    rows = [f"{rng.uniform(1, 4):.2f},{rng.uniform(1, 8):.3f}" for _ in range(200)]
    Path("jobs.csv").write_text("\n".join(["size,value", *rows]))
    Path("finer.csv").write_text("\n".join(["size,value", *rows]) + "00001")
