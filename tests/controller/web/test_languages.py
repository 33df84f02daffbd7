from controller.settings.wording import Wording
from controller.web.languages import on_offer, shipped


def test_every_language_has_every_phrase_with_its_blanks():
    english = Wording().model_dump(exclude={"right_to_left"})
    assert list(shipped()) == ["en", "de", "es", "fr"]
    for words in list(shipped().values())[1:]:
        own = words.model_dump(exclude_unset=True)
        assert {name: "{" in phrase for name, phrase in own.items()} == {
            name: "{" in phrase for name, phrase in english.items()
        }


def test_an_agencys_phrases_lie_over_ours_in_its_own_language():
    first, *others = on_offer(Wording(language="fr-CA", hold="PATIENTEZ"))
    assert (first["language"], first["hold"], first["go"]) == ("fr-CA", "PATIENTEZ", "PARTEZ")
    assert [words["language"] for words in others] == ["en", "de", "es"]
