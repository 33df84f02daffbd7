"""MQTT topic filters whose levels can have names, as in `avl/{vehicle}/#`."""

import re

_NAMED = re.compile(r"\{([A-Za-z_]\w*)\}", re.ASCII)
_SHARED = re.compile(r"\$share/[^/+#\0]+/(?=.)|\$queue/(?=.)")


def unshared(topic_filter: str) -> str:
    """Without a shared subscription's prefix, which the topics that it delivers do not have."""
    return topic_filter[match.end() :] if (match := _SHARED.match(topic_filter)) else topic_filter


class TopicPattern:
    def __init__(self, text: str) -> None:
        """Raises ValueError if a broker would refuse the filter."""
        shared, levels = text.removesuffix(unshared(text)), unshared(text).split("/")
        self._open_ended = levels[-1] == "#"
        self._levels = levels[:-1] if self._open_ended else levels
        self.names: dict[str, int] = {}
        for place, level in enumerate(self._levels):
            if named := _NAMED.fullmatch(level):
                if self.names.setdefault(named[1], place) != place:
                    raise ValueError(f"topic has {level} twice")
                self._levels[place] = "+"
            elif level != "+" and any(mark in level for mark in "+#{}\0"):
                raise ValueError(
                    f"topic level {level!r}: + and {{name}} must fill a level, and # must be last"
                )
        self.filter = shared + "/".join(self._levels + ["#"] * self._open_ended)
        """What to subscribe to."""

    def matches(self, topic: str) -> bool:
        levels = topic.split("/")
        extra = len(levels) - len(self._levels)
        if extra < 0 or (extra and not self._open_ended):
            return False
        return all(own in ("+", level) for own, level in zip(self._levels, levels, strict=False))

    def values(self, topic: str) -> dict[str, str]:
        """The named levels of a topic that matches."""
        levels = topic.split("/")
        return {name: levels[place] for name, place in self.names.items() if place < len(levels)}
