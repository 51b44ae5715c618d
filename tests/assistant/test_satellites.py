"""Several satellites behind one host, and the server's limits."""

import asyncio
import json

import numpy as np
import pytest
from wyoming.asr import Transcribe, Transcript
from wyoming.audio import AudioChunk, AudioStop
from wyoming.client import AsyncTcpClient
from wyoming.error import Error
from wyoming.info import Describe

from odessa_torch.assistant.handover import Handover, Handovers
from odessa_torch.assistant.server import Limits, serve
from odessa_torch.assistant.service import Service
from odessa_torch.recognition.judge import Judge
from odessa_torch.recognition.search import PhraseSearch
from tests.helpers import RATE, hiss, take

ROOMS = [hiss(2, 0.1, seed) for seed in range(3)]


def woken(handovers, room, host="host"):
    handover = Handover([ROOMS[room][:RATE]], 0.5)
    handovers.offer(host, handover)
    return handover


def test_a_lone_satellite_gets_its_audio_each_time():
    handovers = Handovers()
    woken(handovers, 2, "another host")
    for room in (0, 1):
        own = woken(handovers, room)
        assert handovers.claim("host").choose(ROOMS[room][RATE:]) is own
    assert handovers.claim("host").choose(ROOMS[2][RATE:]) is None


def test_of_two_that_wake_together_each_gets_its_own_audio_or_none():
    handovers = Handovers()
    first, second = woken(handovers, 0), woken(handovers, 1)
    assert handovers.claim("host").choose(ROOMS[0][RATE - 500 :]) is first
    assert handovers.claim("host").choose(ROOMS[1][RATE:]) is None
    assert handovers.claim("host").choose(ROOMS[1][RATE - 500 :]) is second
    assert np.array_equal(second.before(ROOMS[1][RATE - 500 :]), ROOMS[1][: RATE - 500])


def test_a_wake_that_no_command_follows_is_in_the_way_only_while_it_is_fresh():
    handovers = Handovers()
    abandoned = woken(handovers, 0)
    for _ in range(2):
        woken(handovers, 1)
        assert handovers.claim("host").choose(ROOMS[1][RATE:]) is None
    abandoned.made -= 2
    own = woken(handovers, 2)
    assert handovers.claim("host").choose(ROOMS[2][RATE:]) is own


def test_a_third_room_does_not_give_its_audio_to_one_that_still_waits():
    handovers = Handovers()
    woken(handovers, 0), woken(handovers, 1)
    assert handovers.claim("host").choose(ROOMS[0][RATE:]) is None
    woken(handovers, 2)
    for room in (1, 2):
        assert handovers.claim("host").choose(ROOMS[room][RATE:]) is None


def test_silence_is_no_overlap():
    handovers, silence = Handovers(), np.zeros(RATE, np.float32)
    handovers.offer("host", Handover([silence], 0.5))
    woken(handovers, 0)
    assert handovers.claim("host").choose(silence) is None


@pytest.fixture
def served(model):
    def run(talk, **limits):
        async def main():
            port = asyncio.get_running_loop().create_future()
            service = Service(Judge(PhraseSearch(model), model.wakes))
            server = asyncio.create_task(
                serve(service, "127.0.0.1", 0, port.set_result, Limits(**limits))
            )
            try:
                address = "127.0.0.1", await port
                return await asyncio.wait_for(talk(lambda: AsyncTcpClient(*address)), 30)
            finally:
                server.cancel()

        return asyncio.run(main())

    return run


def test_a_chunk_may_end_in_the_middle_of_a_sample(served):
    async def talk(connect):
        data = (take("stop music") * 32767).astype("<i2").repeat(2).tobytes()
        chunks = [AudioChunk(RATE, 2, 2, data[n : n + 2_001]) for n in range(0, len(data), 2_001)]
        async with connect() as client:
            for message in (Transcribe(), *chunks, AudioStop()):
                await client.write_event(message.event())
            return await client.read_event()

    assert Transcript.from_event(served(talk)).text == "stop music"


def test_connections_past_the_limit_are_told_so_until_an_idle_one_is_dropped(served):
    async def describe(connect):
        async with connect() as client:
            await client.write_event(Describe().event())
            return await client.read_event()

    async def talk(connect):
        async with connect() as idle:
            answers = [await describe(connect), await idle.read_event()]
        while (last := await describe(connect)).type != "info":
            await asyncio.sleep(0.01)
        return *answers, last

    refused, dropped, last = served(talk, connections=1, idle=0.5)
    assert "limit of 1 connections" in Error.from_event(refused).text
    assert "idle for 0.5 s" in Error.from_event(dropped).text
    assert last.type == "info"


@pytest.mark.parametrize(
    "header", [{"payload_length": 10**9}, {"data_length": 10**9}, {"data": {"a": "a" * 10**5}}]
)
def test_an_event_past_the_limit_is_refused(served, header):
    async def talk(connect):
        async with connect() as client:
            client._writer.write(json.dumps({"type": "audio-chunk"} | header).encode() + b"\n")
            return await client.read_event()

    assert "passes the limit" in Error.from_event(served(talk)).text
