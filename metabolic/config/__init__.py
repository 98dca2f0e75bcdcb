"""The configuration: its model, and the two kinds of file that hold one."""

from metabolic.config.load import load_config
from metabolic.config.model import ESTIMATES, Config, Stage

__all__ = ["ESTIMATES", "Config", "Stage", "load_config"]
