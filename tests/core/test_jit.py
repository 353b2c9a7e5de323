import os
import subprocess
import sys

CALLEE = """
from fista.core.jit import jitable

@jitable
def bump(x):
    return x + {amount}
"""
CALLER = """
from callee import bump
from fista.core.jit import kernel

@kernel
def twice(x):
    return bump(bump(x))
"""
SMALL_LASSO = """
import fista
from fista.routes.descent import descend
print(fista.solve(fista.LeastSquares([[1.0]], [3.0]), fista.L1(1)).x.round(9))
print(len(descend.dispatcher.stats.cache_hits), len(descend.dispatcher.stats.cache_misses))
"""


def run(code, folder, **environment):
    environment = {**os.environ, "PYTHONDONTWRITEBYTECODE": "1", **environment}
    command = [sys.executable, "-c", code]
    return subprocess.run(
        command, cwd=folder, env=environment, capture_output=True, text=True, check=True
    )


def test_the_first_process_explains_its_delay_and_the_second_hits_the_cache(tmp_path):
    first, second = (run(SMALL_LASSO, tmp_path, NUMBA_CACHE_DIR=str(tmp_path)) for _ in range(2))
    assert first.stdout == "[2.]\n0 1\n"
    assert first.stderr.count("compiling") == 1
    assert (second.stdout, second.stderr) == ("[2.]\n1 0\n", "")


def test_an_edit_to_a_callee_in_another_file_is_not_hidden_by_the_cache(tmp_path):
    (tmp_path / "caller.py").write_text(CALLER)
    for amount in (1, 5):
        (tmp_path / "callee.py").write_text(CALLEE.format(amount=amount))
        assert run("import caller; print(caller.twice(0))", tmp_path).stdout == f"{2 * amount}\n"


def test_kernels_run_where_no_cache_can_be_written(tmp_path):
    (tmp_path / "caller.py").write_text(CALLER)
    (tmp_path / "callee.py").write_text(CALLEE.format(amount=1))
    # A file in each folder's place stops even the superuser.
    blocked = tmp_path / "__pycache__"
    blocked.touch()
    places = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(blocked))
    code = "import caller; print(caller.twice(0), caller.twice.dispatcher.stats.cache_path)"
    assert run(code, tmp_path, **places).stdout == "2 None\n"
