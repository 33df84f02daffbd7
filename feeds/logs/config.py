"""`[logs]`: how to read an agency's CSV."""

from pydantic import BaseModel


class LogSettings(BaseModel):
    columns: dict[str, str] = {}
