from tests.controller.daemon.conftest import broker

__all__ = ["broker"]
