"""A taught phrase in another language is set against its opposites, with no language named."""

import pytest

from odessa_torch import load, train
from odessa_torch.audio.files import wav_bytes
from odessa_torch.checkpoint import load_model
from odessa_torch.language.sentences.built_in import languages_with
from testbed.voices import speak
from tests.helpers import needs

LOCK, UNLOCK, VOICE = "schließ die tür ab", "schließ die tür auf", "de+m1"


@pytest.mark.parametrize(
    ("text", "language"),
    [("tänd lampan", "sv"), ("включи свет", "ru"), ("ışığı aç", "tr"), ("電気をつけて", "ja")],
)
def test_a_label_tells_its_language(text, language):
    assert languages_with(text)[0] == language


@needs("espeak-ng")
def test_the_opposite_of_a_taught_phrase_is_rejected(tmp_path):
    """The label "rolladen auf" is not what its takes say, so it must not count against them."""
    said = {LOCK: LOCK, "rolladen auf": "rolladen ab"}
    for number, (label, text) in enumerate(said.items()):
        (folder := tmp_path / "takes" / str(number)).mkdir(parents=True)
        (folder / "phrase.txt").write_text(label, encoding="utf-8")
        for take in range(3):
            (folder / f"{take}.wav").write_bytes(wav_bytes(speak(text, VOICE, take), 16_000))
    path = train("words", data=tmp_path / "takes", second_pass="whisper-base")
    assert load_model(path).label_languages == {LOCK: "de"}

    recognizer = load(path)
    for label, text in said.items():
        assert recognizer.recognize(speak(text, VOICE, 7), 16_000).text == label
    opposite = recognizer.recognize(speak(UNLOCK, VOICE, 7), 16_000)
    assert (opposite.text, opposite.question) == (None, None)
