"""Embedded training, transcribe, align and word error rates."""

import subprocess
import sys
from types import SimpleNamespace

import jiwer
import numpy as np
import pytest
import soundfile
from praatio import textgrid

from odessa_torch import load
from odessa_torch.audio.endpoints import speech_span
from odessa_torch.audio.files import read_clip
from odessa_torch.checkpoint import load_model
from odessa_torch.evaluation import timings
from odessa_torch.evaluation.metrics import pair_words
from odessa_torch.evaluation.timings import recording_names
from odessa_torch.recognition.transcriber import Transcriber, Word
from tests.helpers import DATA, RATE, ROOT, hiss

WORDS = {"odessa": "odessa", "play": "play_music", "when": "what_time_is_it"}


def splice(words, part, random):
    """Each word is a whole take, so its true times are known."""
    pieces, times = [hiss(0.2)], []
    for word in words:
        number = random.integers(1, 4) if part == "train" else 1
        samples = read_clip(DATA / part / WORDS[word] / f"{number}.flac", RATE)
        start, end = speech_span(samples, RATE)
        at = sum(map(len, pieces)) / RATE
        times.append((at, at + end - start))
        pieces += [samples[round(start * RATE) : round(end * RATE)], hiss(random.uniform(0, 0.2))]
    return np.concatenate(pieces), times


@pytest.fixture(scope="module")
def strings(tmp_path_factory, odessa):
    """A model trained on transcripts alone, and two test strings with their times."""
    folder, random, truth = tmp_path_factory.mktemp("strings"), np.random.default_rng(0), []
    for part, count in (("train", 16), ("test", 2)):
        rows = ["path\ttext"]
        for number in range(count):
            words = random.choice(list(WORDS), 4).tolist()
            audio, times = splice(words, part, random)
            soundfile.write(folder / f"{part} {number}.wav", audio, RATE)
            rows.append(
                '{} {}.wav\t"{}"'.format(part, number, " ".join(words).replace("when", '""When?""'))
            )
            truth.append((folder / f"{part} {number}.wav", words, times))
        (folder / f"{part}.tsv").write_text("\n".join(rows))
    (folder / "r.toml").write_text('[model]\nunits = "words"')
    run = odessa(
        "train",
        "--config",
        folder / "r.toml",
        "--data",
        folder / "train.tsv",
        "--out",
        folder / "m",
    )
    assert "3 units on 16 strings" in run.err
    return folder, truth[-2:]


def test_transcribe_gives_the_words_and_their_times(odessa, strings):
    folder, truth = strings
    run = odessa(
        "transcribe", "--model", folder / "m", "--json", *[t[0] for t in truth], "none.wav"
    )
    assert run.status == 1
    assert "No such file" in run.json[2]["error"]
    for line, (_, words, times) in zip(run.json, truth, strict=False):
        assert line["text"] == " ".join(words)
        found = [(word["start"], word["end"]) for word in line["words"]]
        np.testing.assert_allclose(found, times, atol=0.12)


def test_a_high_insertion_penalty_removes_words(odessa, strings):
    options = ("--model", strings[0] / "m", "--data", strings[0] / "test.tsv", "--json")
    assert odessa("evaluate", *options).json[0]["wer"] == 0
    (summary,) = odessa("evaluate", *options, "--insertion-penalty", 9_000).json
    assert (summary["wer"], summary["deletions"], summary["insertions"]) == (1, 8, 0)


@pytest.mark.parametrize("chunk", [333, 16_000, 10**7])
def test_streamed_audio_gives_the_whole_clips_words(strings, chunk):
    audio = np.concatenate([read_clip(path, RATE) for path, *_ in strings[1]] * 5)
    (whole,) = Transcriber(load_model(strings[0] / "m")).transcribe_clips([audio])
    chunks = (audio[start : start + chunk] for start in range(0, len(audio), chunk))
    assert list(load(strings[0] / "m").transcribe(chunks, RATE)) == whole
    assert len(whole) == 40


def test_standard_input_prints_words_before_it_ends(strings):
    (path, words, _), _ = strings[1]
    command = [sys.executable, "-m", "odessa_torch", "transcribe", "--model", strings[0] / "m", "-"]
    with subprocess.Popen(
        command, cwd=ROOT, stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as child:
        child.stdin.write((np.r_[read_clip(path, RATE), hiss(4)] * 32767).astype("<i2").tobytes())
        child.stdin.flush()
        assert [child.stdout.readline().split()[2].decode() for _ in words] == words
        child.stdin.close()
        assert child.stdout.read() == b""


def test_align_writes_what_praat_and_ctm_readers_expect(odessa, strings, tmp_path):
    folder, truth = strings
    manifest = (folder / "test.tsv").read_text() + "\ntest 0.wav\tunheard"
    (folder / "align.tsv").write_text(
        manifest.replace("test 0.wav\tunheard", "train 0.wav\tunheard")
    )
    run = odessa(
        "align", "--model", folder / "m", "--data", folder / "align.tsv", "--out", tmp_path
    )
    assert run.status == 1
    assert "has no word 'unheard'" in run.err
    ctm = [line.split() for line in (tmp_path / "words.ctm").read_text().splitlines()]
    for number, (_, words, times) in enumerate(truth):
        tier = textgrid.openTextgrid(tmp_path / f"test_{number}.TextGrid", False).getTier("words")
        assert [entry.label for entry in tier.entries] == words
        np.testing.assert_allclose([entry[:2] for entry in tier.entries], times, atol=0.12)
        own = [
            (float(s), float(s) + float(d), w)
            for name, _, s, d, w in ctm
            if name == f"test_{number}"
        ]
        assert own == [pytest.approx(tuple(entry)) for entry in tier.entries]


def test_files_with_one_name_get_distinct_names(tmp_path):
    paths = [tmp_path / name for name in ("a/1.wav", "b/1.wav", "b/1.flac", "b/1.wav")]
    assert recording_names(paths) == ["a-1", "b-1", "b-1-2", "b-1-3"]


@pytest.mark.parametrize("seed", range(30))
def test_word_errors_equal_jiwers(seed):
    random = np.random.default_rng(seed)
    said, heard = (random.choice(list("abc"), random.integers(low, 9)).tolist() for low in (1, 0))
    pairs, peer = pair_words(said, heard), jiwer.process_words(" ".join(said), " ".join(heard))
    assert sum(a != b for a, b in pairs) == peer.substitutions + peer.deletions + peer.insertions
    assert ([a for a, _ in pairs if a], [b for _, b in pairs if b]) == (said, heard)


def test_the_only_take_of_a_transcript_may_be_too_short(odessa, strings, tmp_path):
    folder = strings[0]
    soundfile.write(tmp_path / "short.wav", hiss(0.2, 0.1), RATE)
    extra = f"\n{tmp_path / 'short.wav'}\todessa play odessa play odessa"
    (folder / "short.tsv").write_text((folder / "train.tsv").read_text() + extra)
    run = odessa("train", "--config", folder / "r.toml", "--data", folder / "short.tsv")
    assert run.status == 0
    assert "short.wav: it is too short" in run.err
    assert "on 16 strings" in run.err


def test_a_textgrid_escapes_a_stored_words_quotes(tmp_path):
    words = [Word('"when" now', 0.1, 0.5)]
    grid = timings.textgrid(SimpleNamespace(duration=1.0, words=words, units=words))
    (tmp_path / "a.TextGrid").write_text(grid)
    tier = textgrid.openTextgrid(tmp_path / "a.TextGrid", False).getTier("words")
    assert [entry.label for entry in tier.entries] == ['"when" now']
