"""`odessa recognize`."""

from argparse import Namespace

from odessa_torch.api import load
from odessa_torch.cli.terminal import meaning, say, say_json
from odessa_torch.common.errors import AudioError
from odessa_torch.common.progress import log
from odessa_torch.recognition.judge import describe


def run(arguments: Namespace) -> int:
    recognizer = load(
        arguments.model,
        device=arguments.device,
        sensitivity=arguments.sensitivity,
        polite=arguments.polite,
        area=arguments.area,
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
            fields = (
                "text",
                "score",
                "intent",
                "slots",
                "confidence",
                "written",
                "nearest",
                "reason",
            )
            say_json({"path": path} | {name: getattr(result, name) for name in fields})
        else:
            say(
                f"{path}\t{result.text or '(none)'}\t{result.score:.2f}"
                + meaning(result.intent, result.slots, "\t")
            )
    return status
