"""The second pass: a pretrained Whisper model scores texts against a few seconds of audio."""
