"""Wake words, commands and intents for Home Assistant, over the Wyoming protocol."""

import asyncio
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from wyoming import info
from wyoming.asr import Transcribe, Transcript
from wyoming.audio import AudioChunk, AudioStart, AudioStop
from wyoming.error import Error
from wyoming.event import Event
from wyoming.intent import Entity, Intent, NotRecognized, Recognize
from wyoming.ping import Ping, Pong
from wyoming.server import AsyncEventHandler
from wyoming.wake import Detect, Detection, NotDetected

from odessa_torch.assistant.handover import Handover, Handovers
from odessa_torch.assistant.waking import LEAD, SLOWEST, WakeWatch
from odessa_torch.audio.files import MAX_CLIP, MIN_CLIP, check_rate, from_pcm
from odessa_torch.audio.resample import Resampler, resample
from odessa_torch.audio.ring_buffer import BLOCK, RingBuffer
from odessa_torch.audio.types import LIVE_RATE, Samples, Seconds
from odessa_torch.common.errors import OdessaError, excerpt
from odessa_torch.common.progress import log
from odessa_torch.common.spelling import find_phrase, normalise
from odessa_torch.common.threads import pool_for
from odessa_torch.common.version import __version__
from odessa_torch.features import FRAME_RATE
from odessa_torch.recognition.judge import Judge, Result, describe

_WHOLE_RECORDING: Seconds = 1.0  # A client that stops this long after a wake was not streaming.
_NOTHING = np.zeros(0, np.float32)


@dataclass(frozen=True)
class Service:
    """What all connections share. Without a wake word it offers commands only."""

    judge: Judge
    language: str = "en"
    handovers: Handovers = field(default_factory=Handovers)

    def info(self) -> info.Info:
        about, languages = (info.Attribution("Odessa", ""), True), [self.language]
        commands = info.AsrModel("odessa", *about, "Odessa phrases", __version__, languages)
        intents = info.IntentModel("odessa", *about, "Odessa sentences", __version__, languages)
        words = [info.WakeModel(w, *about, w, __version__, languages, w) for w in self.judge.wakes]
        has_sentences = bool(self.judge.scorer.model.all_sentences)
        return info.Info(
            asr=[info.AsrProgram("odessa", *about, "Odessa commands", __version__, [commands])],
            wake=[info.WakeProgram("odessa", *about, "Odessa", __version__, words)] * bool(words),
            intent=[info.IntentProgram("odessa", *about, "Odessa", __version__, [intents])]
            * has_sentences,
        )

    def transcript(self, audio: Samples, handover: Handover | None) -> Transcript:
        """The command that a recording consists of. Its text is empty if there is none."""
        scorer, skipped = self.judge.scorer, 0.0
        if handover and len(audio):
            before = handover.before(audio)
            skipped = min(handover.wake_end, len(before) / LIVE_RATE)
            audio = np.concatenate([before, audio])
        if len(audio) / LIVE_RATE - skipped < MIN_CLIP:
            return Transcript("")
        clip = resample(audio, LIVE_RATE, scorer.model.features.sample_rate)
        result = self.judge.command(scorer.hear_after(clip, round(skipped * FRAME_RATE)))
        if result is None:
            return Transcript("")
        log.debug("%s", describe(result))
        details = {"intent": result.intent, "slots": result.slots, "confidence": result.confidence}
        return Transcript(result.text, details) if result.text else Transcript("")

    def intent(self, text: str) -> Intent | NotRecognized:
        if meaning := self.judge.scorer.meaning(normalise(text)):
            return Intent(meaning.intent, [Entity(*slot) for slot in meaning.slots.items()])
        return NotRecognized()

    def wakes_named(self, names: Sequence[str] | None) -> dict[str, str]:
        """The wake words that a client asks for, each with the client's name for it."""
        wakes, found = self.judge.wakes, {}
        for name in names or wakes:
            if wake := find_phrase(name, wakes) or find_phrase(name.replace("_", " "), wakes):
                found[wake] = name
            else:
                log.warning(
                    "a client asks for the wake word %s, which is not served.", excerpt(name)
                )
        return found


async def serve(service: Service, host: str, port: int, on_ready: Callable[[int], None]) -> None:
    """Serve until cancelled. `on_ready` gets the port, which the system picks if `port` is 0."""

    async def connect(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        try:
            await _Connection(service, reader, writer).run()
        except (ConnectionError, asyncio.IncompleteReadError):
            log.debug("a client hung up")
        except (KeyError, TypeError, AttributeError):
            log.warning("dropped a client that does not speak the Wyoming protocol.")
        except asyncio.CancelledError:  # The server is stopping.
            pass

    asyncio.get_running_loop().set_default_executor(pool_for(service.judge.scorer.model.device))
    try:
        server = await asyncio.start_server(connect, host, port)
    except OSError as error:
        raise OdessaError(
            f"cannot listen on {host}:{port} ({error.strerror}). Choose another --host or --port."
        ) from None
    try:
        on_ready(server.sockets[0].getsockname()[1])
        await asyncio.Event().wait()
    finally:
        server.close()


class _Detector:
    """One stream's wake words, with their times on the client's clock."""

    def __init__(self, judge: Judge, start: int) -> None:
        self._buffer = RingBuffer(SLOWEST * max(map(judge.scorer.duration, judge.wakes)) + 4 * LEAD)
        self._watch, self._fed = WakeWatch(judge, self._buffer), 0
        self._clock = deque([(0.0, start)], maxlen=1_000)  # our seconds, the client's milliseconds
        self.handover: Handover | None = None

    def feed(
        self, samples: Samples, timestamp: int | None, is_last: bool
    ) -> list[tuple[Result, int]]:
        if timestamp is not None:
            self._clock.append((self._fed / LIVE_RATE, timestamp))
        if self.handover:
            self.handover.extend(samples)
        first, found = self._fed, []
        self._fed += len(samples)
        for _ in self._buffer.record(samples, is_last):
            for wake in self._wakes(False):
                rest = samples[round(self._buffer.time * LIVE_RATE) - first :]
                found.append(self._woken(wake, rest))
        return (
            found + [self._woken(wake, _NOTHING) for wake in self._wakes(True)]
            if is_last
            else found
        )

    def _wakes(self, is_last: bool) -> list[Result]:
        """The client sends no command until it has a detection, so the word must stand alone."""
        return [call.result for call in self._watch.step(is_last) if not call.debt]

    def _woken(self, wake: Result, rest: Samples) -> tuple[Result, int]:
        block = self._buffer.block_at(wake.start)
        self.handover = Handover([self._buffer.since(block), rest], wake.end - block * BLOCK)
        ours, theirs = next((x for x in reversed(self._clock) if x[0] <= wake.end), self._clock[0])
        return wake, round(theirs + 1000 * (wake.end - ours))


class _Connection(AsyncEventHandler):
    """One client. Its audio is searched for wake words unless it first sent Transcribe."""

    def __init__(
        self, service: Service, reader: asyncio.StreamReader, writer: asyncio.StreamWriter
    ) -> None:
        super().__init__(reader, writer)
        self._service, self._host = service, str((writer.get_extra_info("peername") or [""])[0])
        self._transcribing, self._names = not service.judge.wakes, service.wakes_named(None)
        self._restart()

    async def handle_event(self, event: Event) -> bool:
        service = self._service
        try:
            if info.Describe.is_type(event.type):
                await self.write_event(service.info().event())
            elif Ping.is_type(event.type):
                await self.write_event(Pong(Ping.from_event(event).text).event())
            elif Recognize.is_type(event.type):
                await self.write_event(service.intent(Recognize.from_event(event).text).event())
            elif Transcribe.is_type(event.type) or Detect.is_type(event.type):
                self._transcribing = Transcribe.is_type(event.type)
                if not self._transcribing:
                    self._names = service.wakes_named(Detect.from_event(event).names)
                self._restart()
            elif AudioStart.is_type(event.type):
                self._restart(AudioStart.from_event(event).timestamp or 0)
            elif AudioChunk.is_type(event.type):
                chunk = AudioChunk.from_event(event)
                await self._hear(self._samples(chunk), chunk.timestamp, is_last=False)
            elif AudioStop.is_type(event.type):
                await self._hear(
                    self._resampler.finish() if self._resampler else _NOTHING, None, True
                )
                self._restart()
        except OdessaError as error:
            await self.write_event(Error(str(error), "bad-request").event())
            return False
        return True

    def _restart(self, start: int = 0) -> None:
        self._resampler: Resampler | None = None
        self._detector: _Detector | None = None
        self._handover: Handover | None = None
        self._recording: list[Samples] = []
        self._start, self._recorded = start, 0

    def _samples(self, chunk: AudioChunk) -> Samples:
        check_rate(chunk.rate)
        self._resampler = self._resampler or Resampler(chunk.rate, LIVE_RATE)
        return self._resampler.feed(from_pcm(chunk.audio, chunk.width, chunk.channels))

    async def _hear(self, samples: Samples, timestamp: int | None, is_last: bool) -> None:
        # Scoring runs on a thread, so that one client's audio does not hold up the others.
        if self._transcribing:
            await self._record(samples, is_last)
            return
        handovers = self._service.handovers
        if self._names and not self._detector:
            judge = replace(self._service.judge, wakes=tuple(self._names))
            self._detector = _Detector(judge, self._start)
        if detector := self._detector:
            for wake, time in await asyncio.to_thread(detector.feed, samples, timestamp, is_last):
                assert detector.handover is not None
                handovers.offer(self._host, detector.handover)
                await self.write_event(Detection(self._names[wake.nearest], time).event())
        handover = detector.handover if detector else None
        if is_last and handover is None:
            await self.write_event(NotDetected().event())
        elif is_last and handover and handover.after_wake > _WHOLE_RECORDING:
            handovers.withdraw(self._host, handover)

    async def _record(self, samples: Samples, is_last: bool) -> None:
        if not self._recording:
            self._handover = self._service.handovers.claim(self._host)
        self._recording.append(samples)
        self._recorded += len(samples)
        if self._recorded > MAX_CLIP * LIVE_RATE:
            raise OdessaError(f"a command may last at most {MAX_CLIP:g} s.")
        if is_last:
            audio = np.concatenate(self._recording)
            answer = await asyncio.to_thread(self._service.transcript, audio, self._handover)
            await self.write_event(answer.event())
