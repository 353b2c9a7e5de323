"""PyAV, which only the `video` extra installs."""

import importlib
from pathlib import Path
from typing import Any


def require_pyav() -> Any:
    try:
        return importlib.import_module("av")
    except ImportError as error:
        raise ValueError(
            "Video files need PyAV. Install it with: pip install 'faster-fista[video]'"
        ) from error


def local_address(path: Path) -> str:
    """A name in which FFmpeg cannot see another protocol."""
    return f"file:{path.absolute()}"
