"""Optional packages, whose absence is named with its cure."""

import importlib
from typing import Any

from fista.files.damage import Unsuitable


def optional_module(name: str, extra: str, purpose: str) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError as error:
        raise Unsuitable(
            f"{purpose} needs {name.partition('.')[0]}. "
            f"Install it with: pip install 'faster-fista[{extra}]'"
        ) from error
