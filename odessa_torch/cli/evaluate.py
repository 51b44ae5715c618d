"""`odessa evaluate`."""

from argparse import Namespace
from typing import Any

from odessa_torch.checkpoint import open_model
from odessa_torch.cli.terminal import say, say_json
from odessa_torch.corpus.reading import read_corpus
from odessa_torch.evaluation.evaluate import evaluate


def run(arguments: Namespace) -> int:
    model = open_model(arguments.model, arguments.device)
    utterances = read_corpus(arguments.data, model.phrases)
    evaluation = evaluate(model, utterances, arguments.closed, arguments.sensitivity)
    (say_json if arguments.json else _describe)(evaluation.summary())
    return 1 if evaluation.skipped else 0


def _describe(summary: dict[str, Any]) -> None:
    total = summary["utterances"]
    say(f"Accuracy    {summary['accuracy']:.2%} ({total - len(summary['errors'])} of {total})")
    say(
        "Word error  {wer:.2%} of {words} words ({substitutions} substituted, {deletions} deleted, "
        "{insertions} inserted)".format_map(summary)
    )
    if summary["skipped"]:
        say(f"Skipped     {len(summary['skipped'])} unusable files")
    if summary["errors"]:
        say("\nConfusions")
        for row in summary["confusions"][:20]:
            say(f"{row['count']:5}  {_pair(row)}")
        say("\nWrong files")
        for row in summary["errors"]:
            say(f"  {row['path']}: {_pair(row)}")


def _pair(row: dict[str, Any]) -> str:
    return f"{row['expected'] or '(none)'} -> {row['heard'] or '(none)'}"
