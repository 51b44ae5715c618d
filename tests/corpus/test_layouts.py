"""Published corpora are read as they are laid out."""

import pytest

from odessa_torch import OdessaError
from odessa_torch.corpus.reading import read_corpus
from odessa_torch.language.arpa import read_arpa
from tests.helpers import DATA

VOICES = "client_id\tpath\tsentence\tup_votes\n"


@pytest.fixture
def lay_out(tmp_path):
    def write(files):
        for name, content in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path

    return write


def texts(path, *arguments):
    return [item.text for item in read_corpus(path, *arguments)]


@pytest.mark.parametrize(
    ("name", "content", "text"),
    [
        ("utt1.lab", "Play music.\n", "play music"),
        ("utt1.txt", "Play\r\nmusic".encode("utf-16"), "play music"),
        ("utt1.flac.txt", "play music", "play music"),
        ("utt1.normalized.txt", "play music", "play music"),
        ("UTT1.TXT", "0 46797 Play music.", "play music"),
        ("utt1.txt", "0.10\t0.50\tplay\n0.50\t0.90\tmusic\n", "play music"),
        ("utt1.lab", "0 100000 sil\n100000 900000 play\n", "play"),
        ("utt1.lab", "1 2 go", "1 2 go"),
    ],
)
def test_a_transcript_beside_the_audio(lay_out, name, content, text):
    assert texts(lay_out({"ann/utt1.flac": "", f"ann/{name}": content})) == [text]


def test_a_missing_transcript_is_named_and_not_guessed(lay_out, caplog):
    folder = lay_out({"u1.wav": "", "u1.lab": "go", "u2.wav": "", "u3.wav": "", "go_2.wav": ""})
    assert [item.path.name for item in read_corpus(folder)] == ["go_2.wav", "u1.wav"]
    assert "2 recordings that have no transcript" in caplog.text
    assert "u2.lab" in caplog.text


def test_a_phrase_file_wins_and_keeps_its_punctuation(lay_out):
    files = {"a/phrase.txt": "What's up?", "a/1.txt": "a note", "b/phrase.txt": "what's up"}
    folder = lay_out(files | dict.fromkeys(["a/1.wav", "b/1.wav", "What's up!/1.wav"], ""))
    assert texts(folder) == ["what's up?"] * 3


def test_labels_that_mean_one_phrase_get_one_spelling(lay_out):
    labels = ["Play music.", "“play music”", "Wi-Fi on", "wi fi on", "KAPI", "kap\u0131", "A. B."]
    rows = "".join(f"{number}.wav,{label}\n" for number, label in enumerate(labels))
    table = lay_out({"m.csv": "path,text\n" + rows}) / "m.csv"
    assert texts(table) == [*["play music"] * 2, *["wi-fi on"] * 2, *["kap\u0131"] * 2, "a b"]
    assert texts(table, ["play music!"])[:2] == ["play music!"] * 2
    assert texts(table, [], {"a", "a."})[-1] == "a. b"


def test_librispeech(lay_out):
    table = "19/198/19-198.trans.txt"
    files = dict.fromkeys(["19/198/19-198-0000.flac", "19/198/19-198-0001.flac", "README.TXT"], "")
    folder = lay_out(files | {table: "19-198-0001 IT'S TWO\n19-198-0000 ONE\n"})
    for path in (folder, folder / table):
        assert [(item.path.stem, item.text, item.speaker) for item in read_corpus(path)] == [
            ("19-198-0000", "one", "19"),
            ("19-198-0001", "it's two", "19"),
        ]


def test_common_voice(lay_out):
    rows = 'ann\ta.mp3\t"Stop, he said.\t2\nbo\tb\tGo; now, please!\t3\n'
    folder = lay_out({"en/dev.tsv": VOICES + rows, "en/test.tsv": VOICES, "en/clips/a.mp3": ""})
    assert [(u.path, u.text, u.speaker) for u in read_corpus(folder / "en/dev.tsv")] == [
        (folder / "en/clips/a.mp3", "stop he said", "ann"),
        (folder / "en/clips/b.mp3", "go now please", "bo"),
    ]
    for path in (folder, folder / "en", folder / "en/clips"):
        with pytest.raises(OdessaError, match=r"one of its tables instead: dev\.tsv, test\.tsv"):
            read_corpus(path)


def test_kaldi(lay_out, tmp_path, caplog):
    recordings = f"a {tmp_path}/my a.wav\nb wav/b.wav\nc flac -c -d -s wav/c.flac |\nd d.wav\n"
    files = {"wav.scp": recordings, "text": "b TWO\na One <UNK>\nc\n", "utt2spk": "a ann\nb bo\n"}
    lay_out({f"data/train/{name}": content for name, content in files.items()})
    folder = lay_out({"wav/b.wav": "", "wav/c.flac": ""}) / "data/train"
    for path in (folder, folder / "wav.scp", folder / "text"):
        assert [(item.path, item.text, item.speaker) for item in read_corpus(path)] == [
            (tmp_path / "my a.wav", "one <unk>", "ann"),
            (tmp_path / "wav/b.wav", "two", "bo"),
            (tmp_path / "wav/c.flac", "", ""),
        ]
    assert "skipped 1 utterances, such as 'd'" in caplog.text


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"wav.scp": "a touch ran |", "text": "a go"}, "'a' is the command .* runs none"),
        ({"wav.scp": "a sph2pipe -f wav -c 2 a.sph |", "text": "a go"}, "is the command"),
        ({"wav.scp": "a wav.ark:12", "text": "a go"}, "names no audio file"),
        ({"wav.scp": "a a.wav", "text": "a go\na stop"}, "text, line 2: 'a' is listed twice"),
        ({"wav.scp": "a a.wav"}, "no file named text"),
        ({"wav.scp": "r r.wav", "text": "a go", "segments": "a r 0 1"}, "segments: parts of"),
    ],
)
def test_kaldi_folders_that_cannot_be_read(lay_out, monkeypatch, files, message):
    folder = lay_out(files)
    monkeypatch.chdir(folder)
    with pytest.raises(OdessaError, match=message):
        read_corpus(folder)
    assert not (folder / "ran").exists()


def test_the_commands_read_transcripts(odessa, lay_out):
    audio = (DATA / "test/play_music/1.flac").read_bytes()
    folder = lay_out({"utt1.flac": audio, "utt1.lab": "Play music."})
    assert odessa("align", "--data", folder, "--out", folder / "out").status == 0
    assert (folder / "out/words.ctm").read_text().split()[4::5] == ["play", "music"]
    (summary,) = odessa("evaluate", "--data", folder, "--json").json
    assert (summary["accuracy"], summary["words"]) == (1, 2)


@pytest.mark.parametrize(
    ("name", "content"),
    [("a.txt", "<s> Play music. </s>\nplay, music"), ("1-2.trans.txt", "1-2-0 PLAY MUSIC")],
)
def test_lm_counts_only_the_words(odessa, lay_out, name, content):
    folder = lay_out({name: content})
    assert odessa("lm", "--data", folder / name, "--out", folder / "lm").status == 0
    assert sorted(read_arpa(folder / "lm").words) == ["music", "play"]


def test_errors_in_no_words_have_no_rate(odessa, lay_out):
    audio = (DATA / "test/play_music/1.flac").read_bytes()
    folder = lay_out({"utt1.flac": audio, "utt1.lab": "zorblat"})
    run = odessa("evaluate", "--data", folder, "--report", folder / "r.html")
    assert "Word error  not measured" in run.out
    assert "not measured" in (folder / "r.html").read_text(encoding="utf-8")
    (summary,) = odessa("evaluate", "--data", folder, "--json").json
    assert (summary["wer"], summary["words"], summary["insertions"]) == (None, 0, 2)
