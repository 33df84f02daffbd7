"""Users' text on its way to a terminal."""

import sys


def printable(text: str) -> str:
    """Control characters, line breaks among them, are spelled out rather than obeyed."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def tell(message: str) -> None:
    print(f"bushold: {printable(message)}", file=sys.stderr)
