"""Splitting a video into background and foreground by principal component pursuit."""

from fista.video.separation import Separation, separate

__all__ = ["Separation", "separate"]
