"""`odessa recognize`."""

from argparse import Namespace

from odessa_torch.api import load
from odessa_torch.cli.terminal import meaning, say, say_json
from odessa_torch.common.errors import AudioError
from odessa_torch.common.progress import log
from odessa_torch.model import AUTO
from odessa_torch.recognition.result import describe, explain

_FIELDS = "text score intent slots confidence written nearest reason heard"


def run(arguments: Namespace) -> int:
    recognizer = load(
        arguments.model,
        device=arguments.device,
        sensitivity=arguments.sensitivity,
        polite=arguments.polite,
        area=arguments.area,
        second_pass=arguments.second_pass or AUTO,
    )
    results = recognizer.recognize_files(arguments.audio, closed=arguments.closed)
    status = 0
    for path, result in zip(arguments.audio, results, strict=True):
        if isinstance(result, AudioError):
            status = 1
            log.error("%s", result)
            if arguments.json:
                say_json({"path": path, "text": None, "error": str(result)})
            continue
        log.debug("%s: %s", path, describe(result).strip())
        if arguments.json:
            say_json({"path": path} | {name: getattr(result, name) for name in _FIELDS.split()})
        else:
            say(
                f"{path}\t{result.text or '(none)'}\t{result.score:.2f}"
                + meaning(result.intent, result.slots, "\t")
            )
            if result.reason:
                log.info("  %s", explain(result.nearest, result.reason, result.heard))
    return status
