"""A wheel built from the checkout works by itself, in another folder."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import agents
import bufknap_env

ROOT = Path(__file__).parents[1]
PACKAGES = ["bufknap_env", "baselines", "agents", "bufknap_cli"]
USE = """
import json, agents, bufknap_env
from bufknap_env.certificates import shipped_certificates
policies = [agents.load(name) for name in bufknap_env.TASKS]
files = [bufknap_env.__file__, agents.__file__]
print(json.dumps([*files, len(policies), len(shipped_certificates())]))
"""


def test_the_wheel_trains_and_holds_the_policies_and_certificates(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    for package in PACKAGES:
        shutil.copytree(
            ROOT / package, source / package, ignore=shutil.ignore_patterns("__pycache__")
        )
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    pip = [sys.executable, "-m", "pip", "--quiet"]
    subprocess.run(
        [*pip, "wheel", "--no-deps", "--no-build-isolation", "-w", tmp_path, source], check=True
    )
    (wheel,) = tmp_path.glob("*.whl")
    subprocess.run(
        [*pip, "install", "--no-deps", "--no-index", "--target", site, wheel], check=True
    )
    shutil.rmtree(source)

    def run(*command):
        environment = {**os.environ, "PYTHONPATH": str(site)}
        return json.loads(subprocess.check_output(command, cwd=tmp_path, env=environment))

    *files, policies, certificates = run(sys.executable, "-c", USE)
    assert all(Path(file).is_relative_to(site) for file in files)
    assert policies == 6
    assert certificates == len(list((ROOT / "bufknap_env" / "certificates").glob("*.json")))
    assert all((site / package / "py.typed").exists() for package in PACKAGES)
    flags = ["--task", "ProportionalNonRemovable", "--steps", "1", "--envs", "4", "--episodes", "5"]
    assert "learned" in run(site / "bin" / "bufknap", "train", *flags, "--json")["policies"]


def test_a_missing_extra_names_its_install_command(monkeypatch, tmp_path, cli):
    for module in ("distributed", "pettingzoo", "torch.utils.tensorboard"):
        monkeypatch.setitem(sys.modules, module, None)
    monkeypatch.delitem(sys.modules, "bufknap_env.envs.two_player", raising=False)
    with pytest.raises(ImportError, match=r'pip install "\.\[pettingzoo\]"'):
        __import__("bufknap_env.envs.two_player")
    with pytest.raises(ImportError, match=r"\.\[tensorboard\]"):
        agents.train(bufknap_env.Problem(), "uncorrelated", tmp_path, tensorboard=True)
    assert ".[dask]" in cli("sweep", "--out", tmp_path, "--scheduler", "tcp://127.0.0.1:1").err
