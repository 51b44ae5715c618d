"""Files as people have them give the clean file's result, or an error with the cause."""

import struct
import subprocess

import av
import numpy as np
import pytest
import soundfile
import soxr

import odessa_torch
from odessa_torch import AudioError
from odessa_torch.audio import decoders
from odessa_torch.audio.files import rate_of, read_clip, stream_file
from odessa_torch.audio.resample import Resampler, resample
from tests.helpers import DATA, RATE, hiss, needs, take

PHRASE = "turn off the lights"


@pytest.fixture(scope="module")
def recognizer(model_path):
    return odessa_torch.load(model_path)


def convert(target, *options):
    source = DATA / "test" / "turn_off_the_lights" / "1.flac"
    subprocess.run(["ffmpeg", "-v", "error", "-i", source, *options, target], check=True)
    return target


@pytest.mark.parametrize(
    ("name", "subtype", "rate"),
    [
        *[("a.wav", kind, RATE) for kind in ("PCM_U8", "PCM_24", "PCM_32", "FLOAT", "DOUBLE")],
        *[("a.wav", "PCM_16", rate) for rate in (8_000, 11_025, 22_050, 44_100, 96_000)],
        ("LOUD.WAV", "PCM_16", RATE),
        ("grüße 音.flac", "PCM_16", RATE),
        ("a.aiff", "PCM_16", RATE),
        ("a.nist", "ULAW", RATE),
        ("a.caf", "PCM_24", RATE),
        ("a.mp3", "MPEG_LAYER_III", 44_100),
        ("a.ogg", "VORBIS", RATE),
        ("b.ogg", "OPUS", 48_000),
    ],
)
def test_formats_and_rates(recognizer, tmp_path, name, subtype, rate):
    soundfile.write(tmp_path / name, soxr.resample(take(PHRASE), RATE, rate), rate, subtype)
    assert recognizer.recognize(tmp_path / name).text == PHRASE


@needs("ffmpeg")
@pytest.mark.parametrize("name", ["a.m4a", "a.webm", "a.opus", "a.mp3", "a.aiff"])
def test_ffmpegs_formats_whole_and_cut(recognizer, tmp_path, name):
    path = convert(tmp_path / name)
    assert recognizer.recognize(path).text == PHRASE
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    with pytest.raises(AudioError, match="truncated"):
        read_clip(path, RATE)


@needs("ffmpeg")
@pytest.mark.parametrize("kind", ["wav", "flac", "mp3", "ogg", "aiff", "webm"])
def test_files_written_to_a_pipe(recognizer, tmp_path, kind):
    source = DATA / "test" / "turn_off_the_lights" / "1.flac"
    command = ["ffmpeg", "-v", "error", "-i", source, "-f", kind, "-"]
    (tmp_path / f"a.{kind}").write_bytes(subprocess.check_output(command))
    assert recognizer.recognize(tmp_path / f"a.{kind}").text == PHRASE


def test_pyav_takes_over_where_libsndfile_gives_up(tmp_path, monkeypatch):
    soundfile.write(tmp_path / "a.flac", hiss(20, 0.1), RATE)
    clean, read = read_clip(tmp_path / "a.flac", RATE), soundfile.SoundFile.read

    def lose_sync(self, *arguments, **options):
        if self.tell():
            raise soundfile.LibsndfileError(1)
        return read(self, *arguments, **options)

    monkeypatch.setattr(soundfile.SoundFile, "read", lose_sync)
    assert np.array_equal(read_clip(tmp_path / "a.flac", RATE), clean)


@pytest.mark.parametrize(("name", "codec"), [("a.m4a", "alac"), ("a.mka", "pcm_s16le")])
def test_other_formats_need_no_program_and_keep_every_sample(tmp_path, monkeypatch, name, codec):
    monkeypatch.setenv("PATH", "")
    samples = np.tile(take(PHRASE), 3)
    pairs = np.round(np.c_[0 * samples, samples] * 32768).astype(np.int16)
    frame = av.AudioFrame.from_ndarray(pairs.reshape(1, -1), "s16", "stereo")
    frame.rate = RATE
    with av.open(tmp_path / name, "w", metadata_encoding="cp1252") as file:
        file.metadata["title"] = "Grüße"
        stream = file.add_stream(codec, RATE)
        file.mux([*stream.encode(frame), *stream.encode()])
    assert np.array_equal(read_clip(tmp_path / name, RATE), samples)


def test_opus_keeps_the_rate_that_it_was_recorded_at(tmp_path):
    soundfile.write(tmp_path / "a.ogg", hiss(1, 0.1), 8_000, "OPUS")
    assert rate_of(tmp_path / "a.ogg") == 8_000


@pytest.mark.parametrize(
    "change",
    [
        lambda x: np.c_[x, x],
        lambda x: np.c_[0 * x, x],
        lambda x: np.c_[x, -x],
        lambda x: x + 0.3,
        lambda x: x * 1e-5,
    ],
    ids=["stereo", "dead channel", "out of phase", "offset", "quiet"],
)
def test_channels_offset_and_gain_leave_the_score_alone(recognizer, tmp_path, change):
    soundfile.write(tmp_path / "a.wav", change(take(PHRASE)), RATE, "FLOAT")
    clean, found = (
        recognizer.recognize(take(PHRASE), RATE),
        recognizer.recognize(tmp_path / "a.wav"),
    )
    assert found.text == PHRASE
    assert found.score == pytest.approx(clean.score, abs=0.01)


@pytest.mark.parametrize("length", [0, 0x7FFFF000, 0xFFFFFFFF])
def test_streamed_wav_headers(tmp_path, length):
    path = tmp_path / "a.wav"
    soundfile.write(path, take(PHRASE), RATE, "PCM_16")
    data = bytearray(path.read_bytes())
    data[4:8] = data[40:44] = struct.pack("<I", length)
    path.write_bytes(data)
    assert np.array_equal(read_clip(path, RATE), take(PHRASE))


@pytest.mark.parametrize(
    ("name", "samples", "keep", "cause"),
    [
        ("a.wav", hiss(1), 0, "empty"),
        ("a.wav", hiss(1), 30, "truncated"),
        ("a.wav", hiss(1), 9_000, "truncated"),
        ("a.flac", hiss(2, 0.1), 9_000, "truncated|damaged"),
        ("a.ogg", hiss(2, 0.1), 6_000, "truncated"),
        ("a.wav", hiss(0), None, "no samples"),
        ("a.wav", hiss(0.02), None, "too short"),
        ("a.wav", hiss(1, 0), None, "silent"),
        ("a.wav", hiss(1, 0) + 0.2, None, "silent"),
    ],
)
def test_unusable_files_are_named_with_their_cause(tmp_path, name, samples, keep, cause):
    path = tmp_path / name
    soundfile.write(path, samples, RATE)
    path.write_bytes(path.read_bytes()[:keep])
    with pytest.raises(AudioError, match=rf"{name}: .*({cause})"):
        read_clip(path, RATE)


def test_nan_text_and_missing_files(tmp_path):
    soundfile.write(tmp_path / "nan.wav", np.r_[hiss(1), np.nan], RATE, "FLOAT")
    (tmp_path / "text.wav").write_text("not a sound\n" * 20)
    for name, cause in [("nan", "NaN"), ("text", "damaged"), ("none", "No such file")]:
        with pytest.raises(AudioError, match=cause):
            read_clip(tmp_path / f"{name}.wav", RATE)


def test_a_long_clip_is_refused_before_it_is_read_but_streams(tmp_path, monkeypatch):
    soundfile.write(tmp_path / "a.wav", hiss(61), RATE)
    assert sum(map(len, stream_file(tmp_path / "a.wav", RATE))) == 61 * RATE
    monkeypatch.delattr(decoders.soundfile.SoundFile, "read")
    with pytest.raises(AudioError, match="limit of 60 s"):
        read_clip(tmp_path / "a.wav", RATE)


def test_resampling_in_chunks_equals_resampling_whole():
    samples, resampler = hiss(2, 0.1) + np.float32(0.2), Resampler(44_100, RATE)
    chunks = [resampler.feed(chunk) for chunk in np.array_split(samples, 37)]
    streamed = np.concatenate([*chunks, resampler.finish()])
    np.testing.assert_allclose(streamed, resample(samples, 44_100, RATE), atol=1e-6)


def test_arrays_of_any_type_and_layout(recognizer):
    whole = (take(PHRASE) * 32767).astype(np.int16)
    for array in (whole, np.c_[whole, whole], whole[None], whole.tolist()):
        assert recognizer.recognize(array, RATE).text == PHRASE
    with pytest.raises(odessa_torch.OdessaError, match="sample_rate"):
        recognizer.recognize(whole)
    with pytest.raises(AudioError, match="shaped"):
        recognizer.recognize(np.zeros((2, 2, 2)), RATE)
