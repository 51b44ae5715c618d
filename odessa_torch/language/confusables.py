"""English words that are easily taken for one another, where the mistake matters most.

A command is set against these even if nobody taught them, since a user who can say "on", "thirteen"
or "lamp B" may well say "off", "thirty" or "lamp E".
"""

_GROUPS = """on off up down, start stop, play pause, open close, lock unlock, mute unmute,
arm disarm, enable disable, connect disconnect, activate deactivate, increase decrease,
higher lower, louder softer, left right, in out,
two twelve twenty, three thirteen thirty, four fourteen forty, five fifteen fifty,
six sixteen sixty, seven seventeen seventy, eight eighteen eighty, nine nineteen ninety,
five nine, seven eleven, thirty forty, fifty sixty, thirteen fourteen, fifteen sixteen,
b c d e g p t v z, h j k, f s x, l m n, q u"""

_OTHERS: dict[str, list[str]] = {}
for _group in map(str.split, _GROUPS.split(",")):
    for _word in _group:
        _OTHERS.setdefault(_word, []).extend(other for other in _group if other != _word)


def confusables(text: str) -> list[str]:
    """`text` with one word changed for one of these, in each possible way."""
    words = text.split()
    return [
        " ".join([*words[:place], other, *words[place + 1 :]])
        for place, word in enumerate(words)
        for other in _OTHERS.get(word, ())
    ]
