"""The one exception that stands for a user's mistake."""


class InputError(Exception):
    """Bad input. The message names the file, the place and the cause; the command exits 2."""
