import gc
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from numba.core.errors import TypingError

from bufknap_env.compiled import jit


def test_the_collector_runs_again_even_after_a_failed_compile():
    with pytest.raises(TypingError):
        jit.kernel(lambda number: number.missing)(1)
    assert gc.isenabled()


def test_an_edit_reaches_cached_callers_and_only_a_cold_run_says_so(tmp_path):
    shutil.copy(jit.__file__, tmp_path / "jit.py")
    header = "from jit import kernel\n"
    (tmp_path / "outer.py").write_text(
        f"{header}from inner import inner\n@kernel\ndef outer():\n    return inner()\n"
    )

    def run(answer):
        (tmp_path / "inner.py").write_text(f"{header}@kernel\ndef inner():\n    return {answer}\n")
        command = [sys.executable, "-B", "-c", "import outer; print(outer.outer())"]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
        return int(done.stdout), "compiling" in done.stderr

    assert [run(1), run(1), run(2)] == [(1, True), (1, False), (2, True)]


def test_runs_without_a_writable_cache(tmp_path):
    # Files where the cache folders should be stop even root from making them.
    shutil.copy(jit.__file__, tmp_path / "jit.py")
    for blocked in ("__pycache__", "home"):
        (tmp_path / blocked).touch()
    (tmp_path / "one.py").write_text("from jit import jit\n@jit\ndef one():\n    return 1\n")
    home = str(tmp_path / "home")
    environment = {**os.environ, "HOME": home, "XDG_CACHE_HOME": home, "NUMBA_CACHE_DIR": ""}
    command = [sys.executable, "-B", "-c", "import one; print(one.one())"]
    assert subprocess.check_output(command, cwd=tmp_path, env=environment, text=True) == "1\n"
    assert not list(Path(tmp_path).rglob("*.nbi"))
