"""`[[sources]]`: where live feeds come from."""

from pydantic import BaseModel


class Source(BaseModel):
    format: str
