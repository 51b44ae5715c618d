"""English words that reverse a command. Mistaking one for another is the worst kind of error."""

_GROUPS = (
    "on off up down",
    "start stop",
    "play pause",
    "open close",
    "lock unlock",
    "mute unmute",
    "arm disarm",
    "enable disable",
    "connect disconnect",
    "activate deactivate",
    "increase decrease",
    "higher lower",
    "louder softer",
    "left right",
    "in out",
)
_OTHERS = {word: group.split() for group in _GROUPS for word in group.split()}


def opposites(text: str) -> list[str]:
    """`text` with one word reversed, in each possible way."""
    words = text.split()
    return [
        " ".join([*words[:place], other, *words[place + 1 :]])
        for place, word in enumerate(words)
        for other in _OTHERS.get(word, ())
        if other != word
    ]
