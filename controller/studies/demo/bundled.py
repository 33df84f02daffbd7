"""Where the data that ships with bushold lives."""

from pathlib import Path


def config_folder() -> Path:
    """The demo town and examples: inside the package in a wheel, beside it in a checkout."""
    package = Path(__file__).parents[2]
    beside = package.parent / "config"
    inside = package / "_config"
    return inside if inside.is_dir() else beside
