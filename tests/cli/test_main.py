import subprocess
import sys

import fista


def test_help_lists_the_commands_and_loads_nothing_heavy():
    result = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "fista", "--help"],
        capture_output=True,
        text=True,
        check=True,
    )
    loaded = {line.split("|")[-1].strip() for line in result.stderr.splitlines()}
    assert {"demo", "fit", "predict"} <= set(result.stdout.split())
    assert "typer" in loaded
    assert not loaded & {"pandas", "sklearn", "matplotlib", "numba"}


def test_the_version_is_the_packages(run):
    assert run("--version").out == f"fista {fista.__version__}\n"
