"""Plant files: devices, chips and points from TOML. See docs/plant-files.md."""

from xmodio.plant.loader import load
from xmodio.plant.plant import Plant

__all__ = ["Plant", "load"]
