"""Alignments as the files that other tools read: CTM and Praat TextGrid."""

import os
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from odessa_torch.audio.types import Seconds
from odessa_torch.recognition.alignment import Alignment
from odessa_torch.recognition.transcriber import Word


def recording_names(paths: Sequence[Path]) -> list[str]:
    """A distinct name without spaces for each file: its stem, with its folders if stems repeat."""
    names = [path.stem for path in paths]
    if len(set(names)) < len(names):
        root = os.path.commonpath([path.resolve().parent for path in paths])
        names = ["-".join(p.resolve().relative_to(root).with_suffix("").parts) for p in paths]
    seen, distinct = Counter[str](), []
    for name in map(_one_token, names):
        while seen[name.lower()]:
            seen[name.lower()] += 1
            name = f"{name}-{seen[name.lower()]}"
        seen[name.lower()] += 1
        distinct.append(name)
    return distinct


def ctm(name: str, words: Sequence[Word]) -> str:
    """Lines of: recording, channel, start, duration, word."""
    return "".join(
        f"{name} 1 {w.start:.2f} {w.end - w.start:.2f} {_one_token(w.word)}\n" for w in words
    )


def textgrid(alignment: Alignment) -> str:
    """A tier of words, and one of phones where words are made of smaller units."""
    tiers = {"words": alignment.words}
    if [unit.start for unit in alignment.units] != [word.start for word in alignment.words]:
        tiers["phones"] = alignment.units
    extent = ["xmin = 0", f"xmax = {alignment.duration}"]
    lines = ['File type = "ooTextFile"', 'Object class = "TextGrid"', "", *extent]
    lines += ["tiers? <exists>", f"size = {len(tiers)}", "item []:"]
    for number, (name, words) in enumerate(tiers.items(), 1):
        intervals = _with_gaps(words, alignment.duration)
        fields = ['class = "IntervalTier"', f'name = "{name}"', *extent]
        fields.append(f"intervals: size = {len(intervals)}")
        for index, item in enumerate(intervals, 1):
            text = item.word.replace('"', '""')
            fields += [
                f"intervals [{index}]:",
                f"    xmin = {item.start}",
                f"    xmax = {item.end}",
            ]
            fields.append(f'    text = "{text}"')
        lines += [f"    item [{number}]:", *(f"        {field}" for field in fields)]
    return "\n".join(lines) + "\n"


def _with_gaps(words: Sequence[Word], duration: Seconds) -> list[Word]:
    """Praat wants a tier covered from end to end."""
    intervals, time = [], 0.0
    for word in [*words, Word("", duration, duration)]:
        intervals += [Word("", time, word.start), word]
        time = word.end
    return [interval for interval in intervals if interval.end > interval.start]


def _one_token(text: str) -> str:
    return "_".join(text.split())
