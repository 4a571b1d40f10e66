"""YAML files whose schema is a dataclass: formations, calibrations and scenarios."""
