"""Reports as HTML."""

from pathlib import Path

import jinja2


def template(name: str, *folders: Path) -> jinja2.Template:
    """From these `folders`, or else from those that all reports share."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader([*folders, Path(__file__).parent / "templates"]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template(name)
