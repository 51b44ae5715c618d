"""The recipes on real recordings. The floors sit a little under the figures in docs/results.md."""

from itertools import cycle

import numpy as np
import pytest

from odessa_torch import Recognizer
from odessa_torch.audio.endpoints import speech_span
from odessa_torch.audio.files import read_clip
from odessa_torch.evaluation.evaluate import evaluate
from testbed.corpora import corpus
from testbed.models import enrolled, train
from tests.helpers import RATE

pytestmark = pytest.mark.usefixtures("corpora")


@pytest.fixture(scope="module")
def speaker_b(corpora):
    return enrolled(corpus("phrases/speaker-b-train.csv"))


def accuracy(model, name):
    return evaluate(model, corpus(name), closed=True).summary()["accuracy"]


def test_a_speakers_phrases(speaker_b):
    assert accuracy(speaker_b, "phrases/speaker-b-test.csv") >= 0.95
    assert accuracy(speaker_b, "phrases/speaker-b-again.csv") >= 0.97


def test_the_textbook_recipe():
    model = train("textbook", corpus("phrases/speaker-a-train.csv"))
    assert accuracy(model, "phrases/speaker-a-test.csv") >= 0.93


def test_a_spliced_session(speaker_b):
    takes = corpus("phrases/speaker-b-test.csv")
    wakes = [item for item in takes if item.text == "odessa"]
    commands = [item for item in takes if item.text != "odessa"][::3]
    pairs = list(zip(cycle(wakes), commands))
    order = [commands[0], *(item for pair in pairs for item in pair), commands[2]]
    audio = np.concatenate([read_clip(item.path, RATE) for item in order])
    events = list(Recognizer(speaker_b).listen(audio, RATE))
    heard = [event.nearest for event in events if event.event in ("command", "question")]
    assert sum(event.event == "command" for event in events) >= 0.85 * len(pairs)
    remaining = iter(command.text for _, command in pairs)
    assert all(text in remaining for text in heard)
    assert len(heard) >= 0.9 * len(pairs)


def test_talk_does_not_wake_it_but_the_wake_word_within_talk_does(speaker_b):
    talk = np.concatenate([read_clip(u.path, RATE) for u in corpus("librispeech/train.csv")[::70]])
    word = read_clip(corpus("phrases/speaker-b-test.csv")[0].path, RATE)
    start, end = (round(time * RATE) for time in speech_span(word, RATE))
    word = word[start:end] * talk.std() / word[start:end].std()
    events = Recognizer(speaker_b).listen(np.insert(talk, 60 * RATE, word), RATE)
    assert [round(event.start) for event in events if event.event == "wake"] == [60]


def test_what_was_not_taught_is_not_acted_on():
    known = ("odessa", "turn on the lights", "play music")
    model = enrolled(u for u in corpus("phrases/speaker-a-train.csv") if u.text in known)
    outcomes = evaluate(model, corpus("phrases/speaker-a-test.csv")).outcomes
    assert sum(o.heard is not None for o in outcomes if o.expected is None) <= 2
    assert np.mean([o.is_right for o in outcomes if o.expected]) >= 0.9
