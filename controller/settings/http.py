"""`[http]`."""

from controller.settings.section import Section


class HttpSection(Section):
    listen: str = "127.0.0.1:8080"
