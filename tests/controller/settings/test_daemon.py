import pytest
from pydantic import ValidationError

from controller.settings.daemon import MqttSection


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"url": "localhost:1883"}, "write mqtt://host:port"),
        ({"url": "mqtt://host:99999"}, "a port from 1 to 65535"),
        ({"url": "mqtt://me:word@host"}, "keep the login out of the address"),
        ({"prefix": "buses/#"}, "without \\+, #"),
        ({"name": "north/east"}, "letters, digits"),
        ({"username": "me", "password": "word"}, "write a secret as"),
        ({"password": {"env": "WORD"}}, "needs a username"),
        ({"url": "mqtt://host", "ca_file": "ca.crt"}, "need an mqtts:// url"),
    ],
)
def test_mistakes_in_the_broker_s_settings_are_explained(settings, words):
    with pytest.raises(ValidationError, match=words):
        MqttSection(**settings)


def test_ordinary_spellings_are_taken():
    section = MqttSection(url=" Embedded ", protocol=5, prefix="city/buses")
    assert (section.url, section.protocol) == ("embedded", "5")
