"""The files that a figure can be saved as."""

from pathlib import Path

_FORMATS = (".png", ".pdf", ".svg")


def require_format(path: Path) -> None:
    if path.suffix.lower() not in _FORMATS:
        raise ValueError(f"Cannot save a picture as {path}. End the name in {', '.join(_FORMATS)}.")
