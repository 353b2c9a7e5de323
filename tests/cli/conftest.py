import json
import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from fista.cli import main


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Run the command in an empty folder. Any traceback fails the test."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with pytest.raises(SystemExit) as ending:
            main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        return SimpleNamespace(status=ending.value.code, out=out, err=err)

    return run


@pytest.fixture
def run_capped(tmp_path, monkeypatch):
    """The status and messages of each command, from a process with caps on memory and time."""
    if sys.platform != "linux":
        pytest.skip("the caps need Linux")
    monkeypatch.chdir(tmp_path)

    def run_capped(commands):
        process = subprocess.run(
            [sys.executable, Path(__file__).with_name("capped.py")],
            input=json.dumps(commands),
            capture_output=True,
            text=True,
            timeout=900,
            env=os.environ | {"MALLOC_ARENA_MAX": "1", "ARROW_DEFAULT_MEMORY_POOL": "system"},
        )
        results = [json.loads(line) for line in process.stdout.splitlines()]
        assert process.returncode == 0, (commands[len(results) :][:1], process.stderr)
        return results

    return run_capped
