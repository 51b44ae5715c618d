"""`odessa recognize`."""

from argparse import Namespace

from odessa_torch.api import load
from odessa_torch.cli.terminal import say, say_json
from odessa_torch.common.errors import AudioError
from odessa_torch.common.progress import log
from odessa_torch.recognition.decision import describe


def run(arguments: Namespace) -> int:
    recognizer = load(arguments.model, device=arguments.device, sensitivity=arguments.sensitivity)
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
            say_json({"path": path, "text": result.text, "score": result.score})
        else:
            say(f"{path}\t{result.text or '(none)'}\t{result.score:.2f}")
    return status
