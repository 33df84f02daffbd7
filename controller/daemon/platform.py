"""The systems that the daemon runs on."""

import signal

from feeds.errors import InputError


def check_platform(command: str) -> None:
    """It locks its folder, forks for snapshots and takes signals as only Unix does."""
    try:
        import fcntl
    except ImportError:
        unix = False
    else:
        unix = hasattr(fcntl, "flock") and hasattr(signal, "SIGHUP")
    if not unix:
        raise InputError(
            f"bushold {command} needs Linux or macOS. On Windows, use WSL or a container"
        )
