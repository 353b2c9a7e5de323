"""Splitting a video into background and foreground by principal component pursuit."""

from fista.video.separation import Separation, separate
from fista.video.windows import separate_stream

__all__ = ["Separation", "separate", "separate_stream"]
