"""Deblurring and denoising by total variation."""

from fista.imaging.restoration import Restoration
from fista.imaging.tasks import deblur, denoise

__all__ = ["Restoration", "deblur", "denoise"]
