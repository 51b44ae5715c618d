"""A client that talks to `odessa serve` in Home Assistant's order of events."""

import asyncio
from contextlib import suppress

import numpy as np
from wyoming.asr import Transcribe, Transcript
from wyoming.audio import AudioChunk, AudioStart, AudioStop
from wyoming.client import AsyncTcpClient
from wyoming.ping import Ping, Pong
from wyoming.wake import Detect, Detection

from benchmarks.sessions import Heard, Listener
from odessa_torch.assistant.server import serve
from odessa_torch.assistant.service import Service
from odessa_torch.audio.types import LIVE_RATE, Samples
from odessa_torch.model import Model
from odessa_torch.recognition.judge import Judge

_CHUNK = 1_024  # samples


async def converse(port: int, audio: Samples) -> list[Heard]:
    """Stream to the wake word service until it detects, then send only the rest to be transcribed.

    A ping after each chunk stands in for the time that real audio takes to arrive.
    """
    pcm = (audio.clip(-1, 1) * 32767).astype("<i2")
    chunks = (
        AudioChunk(LIVE_RATE, 2, 1, part.tobytes(), number * _CHUNK * 1000 // LIVE_RATE)
        for number, part in enumerate(np.split(pcm, range(_CHUNK, len(pcm), _CHUNK)))
    )
    heard = []
    async with AsyncTcpClient("127.0.0.1", port) as client:
        for event in (Detect(), AudioStart(LIVE_RATE, 2, 1)):
            await client.write_event(event.event())
        for chunk in chunks:
            for sent in (chunk, Ping()):
                await client.write_event(sent.event())
            answer = await client.read_event()
            if answer and not Pong.is_type(answer.type):
                heard.append(Heard("wake", Detection.from_event(answer).name, float("nan")))
                break
    if heard:
        async with AsyncTcpClient("127.0.0.1", port) as client:
            for message in (Transcribe(), AudioStart(LIVE_RATE, 2, 1), *chunks, AudioStop()):
                await client.write_event(message.event())
            answer = await client.read_event()
            if answer and (text := Transcript.from_event(answer).text):
                heard.append(Heard("command", text, float("nan")))
    return heard


def served_listener(model: Model) -> Listener:
    """Each call starts a server of its own on a free local port."""
    judge = Judge.of(model)

    async def listen(audio: Samples) -> list[Heard]:
        port: asyncio.Future[int] = asyncio.get_running_loop().create_future()
        server = asyncio.create_task(serve(Service(judge), "127.0.0.1", 0, port.set_result))
        try:
            return await converse(await port, audio)
        finally:
            server.cancel()
            with suppress(asyncio.CancelledError):
                await server

    return lambda audio: asyncio.run(listen(audio))
