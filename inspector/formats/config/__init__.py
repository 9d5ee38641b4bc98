"""The configuration file."""

from inspector.formats.config.whole import Config, load_config

__all__ = ["Config", "load_config"]
