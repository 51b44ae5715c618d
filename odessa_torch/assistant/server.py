"""Wake words, commands and intents for Home Assistant, over the Wyoming protocol."""

import asyncio
import time
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np
from wyoming import info
from wyoming.asr import Transcribe, Transcript
from wyoming.audio import AudioChunk, AudioStart, AudioStop
from wyoming.event import Event
from wyoming.handle import Handled
from wyoming.intent import NotRecognized, Recognize
from wyoming.ping import Ping, Pong
from wyoming.wake import Detect, Detection, NotDetected

from odessa_torch.assistant.agent import Answer, Request
from odessa_torch.assistant.handover import Claim, Handover
from odessa_torch.assistant.service import Service
from odessa_torch.assistant.waking import LEAD, SLOWEST, WakeWatch
from odessa_torch.assistant.wire import Client, Limits, Reader
from odessa_torch.audio.files import MAX_CLIP, check_rate, from_pcm
from odessa_torch.audio.resample import Resampler
from odessa_torch.audio.ring_buffer import BLOCK, RingBuffer
from odessa_torch.audio.types import LIVE_RATE, Samples, Seconds
from odessa_torch.common.errors import OdessaError
from odessa_torch.common.progress import log
from odessa_torch.common.threads import pool_for
from odessa_torch.recognition.judge import Judge
from odessa_torch.recognition.result import Result

_WHOLE_RECORDING: Seconds = 1.0  # A client that stops this long after a wake was not streaming.
_USUAL_LIMITS = Limits()
_NOTHING = np.zeros(0, np.float32)


async def serve(
    service: Service,
    host: str,
    port: int,
    on_ready: Callable[[int], None],
    limits: Limits = _USUAL_LIMITS,
) -> None:
    """Serve until cancelled. `on_ready` gets the port, which the system picks if `port` is 0."""
    clients: set[Client] = set()

    async def connect(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        client = Client(cast(Reader, reader), writer, limits)
        try:
            if len(clients) >= limits.connections:
                await client.refuse(
                    f"the limit of {limits.connections} connections is reached. "
                    "Raise it with --max-connections.",
                    "too-many-connections",
                )
            else:
                clients.add(client)
                await _Connection(service, client).run()
        except (ConnectionError, asyncio.IncompleteReadError):
            log.debug("a client hung up")
        except asyncio.CancelledError:  # The server is stopping.
            pass
        finally:
            clients.discard(client)
            writer.close()

    loop = asyncio.get_running_loop()
    loop.set_default_executor(pool_for(service.judge.search.model.device))
    try:
        server = await loop.create_server(
            lambda: asyncio.StreamReaderProtocol(Reader(), connect), host, port
        )
    except OSError as error:
        raise OdessaError(
            f"cannot listen on {host}:{port} ({error.strerror}). Choose another --host or --port."
        ) from None
    try:
        on_ready(server.sockets[0].getsockname()[1])
        await asyncio.Event().wait()
    finally:
        server.close()


class _Wake(NamedTuple):
    result: Result
    timestamp: int  # of its end, in the client's milliseconds
    handover: Handover


class _Detector:
    """Finds the wake words in one stream."""

    def __init__(self, judge: Judge, start: int) -> None:
        self._buffer = RingBuffer(SLOWEST * max(map(judge.search.duration, judge.wakes)) + 4 * LEAD)
        self._watch, self._began = WakeWatch(judge, self._buffer), time.monotonic()
        # Pairs of our time in seconds and the client's in milliseconds.
        self._timestamps = deque([(0.0, start)], maxlen=1_000)
        self._unsearched, self._added = _NOTHING, 0

    def add(self, samples: Samples, timestamp: int | None) -> bool:
        """Queue samples, and return whether there is a whole block to search.

        Home Assistant sends only 10 ms a chunk.
        """
        if timestamp is not None:
            self._timestamps.append((self._added / LIVE_RATE, timestamp))
        self._unsearched = np.concatenate([self._unsearched, samples])
        self._added += len(samples)
        return self._added / LIVE_RATE >= self._buffer.time + BLOCK

    def search(self, offsets: Mapping[str, float], is_last: bool) -> list[_Wake]:
        """The wake words in the queued audio, under the current threshold `offsets`."""
        if offsets is not self._watch.judge.offsets:
            self._watch.judge = replace(self._watch.judge, offsets=offsets)
        samples, self._unsearched, found = self._unsearched, _NOTHING, []
        first = self._added - len(samples)
        for _ in self._buffer.record(samples, is_last):
            found += self._wakes(samples[round(self._buffer.time * LIVE_RATE) - first :], False)
        return found + self._wakes(_NOTHING, True) if is_last else found

    def _wakes(self, rest: Samples, is_last: bool) -> list[_Wake]:
        """The new detections that need no command to confirm them.

        The client sends no command until it has a detection. `rest` is the audio that has arrived
        but is not yet in the buffer.
        """
        return [self._wake(x.result, rest) for x in self._watch.step(is_last) if not x.deficit]

    def _wake(self, result: Result, rest: Samples) -> _Wake:
        block = self._buffer.block_at(result.start)
        parts, live_at = [self._buffer.since(block), rest], self._began + self._added / LIVE_RATE
        handover = Handover(parts, result.end - block * BLOCK, live_at)
        earlier = (tick for tick in reversed(self._timestamps) if tick[0] <= result.end)
        ours, theirs = next(earlier, self._timestamps[0])
        return _Wake(result, round(theirs + 1000 * (result.end - ours)), handover)


class _Connection:
    """One client. Its audio is searched for wake words unless it first sent Transcribe."""

    def __init__(self, service: Service, client: Client) -> None:
        self._service, self._client = service, client
        self._transcribing, self._names = not service.judge.wakes, service.wakes_named(None)
        self._claim: Claim | None = None  # the transcription's claim on wake word audio
        self._offered: Handover | None = None  # the audio kept from the latest detection
        self._restart()

    async def run(self) -> None:
        client = self._client
        try:
            while event := await client.read():
                await self._handle(event)
        except OdessaError as error:
            await client.refuse(str(error), "bad-request")
        except TimeoutError:
            reason = f"it was idle for {client.limits.idle:g} s, which is the --idle-timeout."
            await client.refuse(reason, "idle")
        except (KeyError, TypeError, AttributeError):
            log.debug("an event could not be handled", exc_info=True)
            await client.refuse("it does not speak the Wyoming protocol.", "bad-request")
        finally:
            self._offered = None

    async def _handle(self, event: Event) -> None:
        service, write = self._service, self._client.write
        if info.Describe.is_type(event.type):
            await write(service.info().event())
        elif Ping.is_type(event.type):
            await write(Pong(Ping.from_event(event).text).event())
        elif Recognize.is_type(event.type) or Transcript.is_type(event.type):
            await write((await self._answer(event)).event())
        elif Transcribe.is_type(event.type) or Detect.is_type(event.type):
            self._transcribing = Transcribe.is_type(event.type)
            if not self._transcribing:
                self._names = service.wakes_named(Detect.from_event(event).names)
            self._restart()
            if self._transcribing:
                self._claim = service.handovers.claim(self._client.host)
        elif AudioStart.is_type(event.type):
            unused = None if self._recorded else self._claim
            self._restart(AudioStart.from_event(event).timestamp or 0)
            self._claim = unused
        elif AudioChunk.is_type(event.type):
            chunk = AudioChunk.from_event(event)
            await self._hear(self._samples(chunk), chunk.timestamp, is_last=False)
        elif AudioStop.is_type(event.type):
            await self._hear(self._resampler.finish() if self._resampler else _NOTHING, None, True)
            self._restart()

    async def _answer(self, event: Event) -> Answer:
        """The agent's answer to a `recognize` or a `transcript` event.

        A client of `recognize` expects no `handled`, so it gets a question as a refusal.
        """
        asked = Transcript.from_event(event)  # The two have the same fields.
        request = Request(asked.text, asked.context or {}, asked.language, self._client.host)
        answer = await self._service.agent.answer(request)
        if Recognize.is_type(event.type) and isinstance(answer, Handled):
            return NotRecognized(answer.text, answer.context)
        return answer

    def _restart(self, start: int = 0) -> None:
        self._resampler: Resampler | None = None
        self._detector: _Detector | None = None
        self._claim = self._offered = None
        self._start, self._recorded, self._unfinished = start, 0, b""

    def _samples(self, chunk: AudioChunk) -> Samples:
        """Decode a chunk to 16 kHz mono. If it ends inside a sample, the next one finishes that."""
        check_rate(chunk.rate)
        self._resampler = self._resampler or Resampler(chunk.rate, LIVE_RATE)
        data = self._unfinished + chunk.audio
        whole = len(data) - len(data) % max(chunk.width * chunk.channels, 1)
        self._unfinished = data[whole:]
        return self._resampler.feed(from_pcm(data[:whole], chunk.width, chunk.channels))

    async def _hear(self, samples: Samples, timestamp: int | None, is_last: bool) -> None:
        if self._transcribing:
            await self._record(samples, is_last)
        else:
            await self._detect(samples, timestamp, is_last)

    async def _detect(self, samples: Samples, timestamp: int | None, is_last: bool) -> None:
        service, client = self._service, self._client
        if self._names and not self._detector:
            judge = replace(service.waking, wakes=tuple(self._names))
            self._detector = _Detector(judge, self._start)
        detector, earlier = self._detector, self._offered
        if earlier:
            earlier.extend(samples)
        is_over = earlier and client.has_hung_up  # It has its detection, and wants no other.
        if detector and not is_over and (detector.add(samples, timestamp) or is_last):
            # Scoring runs on a thread, so that one client's audio does not hold up the others.
            wakes = await asyncio.to_thread(detector.search, service.waking.offsets, is_last)
            for wake, moment, handover in wakes:
                service.handovers.withdraw(self._offered)
                self._offered = handover
                if not client.has_hung_up:  # No transcription follows a client that has left.
                    handover.has_backlog = self._has_backlog
                    await service.handovers.offer(client.host, handover)
                await client.write(Detection(self._names[wake.nearest], moment).event())
                service.report("wake", wake.shifted(handover.wake_end - wake.end), handover.audio)
        if is_last and self._offered is None:
            await client.write(NotDetected().event())
        elif is_last and self._offered and self._offered.after_wake > _WHOLE_RECORDING:
            service.handovers.withdraw(self._offered)

    def _has_backlog(self) -> bool:
        return self._client.has_hung_up and self._offered is not None

    async def _record(self, samples: Samples, is_last: bool) -> None:
        claim = self._claim = self._claim or self._service.handovers.claim(self._client.host)
        if len(samples):
            claim.recording.append(samples)
        self._recorded += len(samples)
        if self._recorded > MAX_CLIP * LIVE_RATE:
            raise OdessaError(f"a command may last at most {MAX_CLIP:g} s.")
        if is_last:
            audio = np.concatenate([_NOTHING, *claim.recording])
            answer = await self._service.transcript(audio, await claim.starts())
            await self._client.write(answer.event())
