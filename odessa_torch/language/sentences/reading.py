"""From Home Assistant's custom-sentences files to one `Sentences`."""

from collections.abc import Sequence
from itertools import chain, islice, product
from pathlib import Path

from odessa_torch.common.errors import OdessaError, excerpt
from odessa_torch.language.sentences.automaton import Sentences
from odessa_torch.language.sentences.context import read_context
from odessa_torch.language.sentences.document import Entry, merge, read_documents
from odessa_torch.language.sentences.library import Library
from odessa_torch.language.sentences.limits import Budget
from odessa_torch.language.sentences.parts import NONE, Arc, Ending, Node, Numbering
from odessa_torch.language.sentences.pieces import ways_to_say
from odessa_torch.language.sentences.templates import TemplateBlock
from odessa_torch.language.spoken import MOST_WAYS

_FILE_KEYS = ("language", "intents", "lists", "expansion_rules", "skip_words")
_BLOCK_KEYS = (
    *("sentences", "slots", "lists", "expansion_rules"),
    *("requires_context", "excludes_context", "required_keywords"),
)


def compile_files(paths: Sequence[Path]) -> Sentences:
    if not paths:
        raise OdessaError("No file of sentences was given. Name a YAML file or a folder.")
    names = ", ".join(map(str, paths))
    files = read_documents(paths)
    for file in files:
        file.fields(_FILE_KEYS)
    languages = {file.path: file["language"].text() or "en" for file in files}
    document = merge(files)
    library, endings, starts = Library(document), list[Ending](), []
    for intent, entry in document["intents"].fields().items():
        for data in _blocks(intent, entry):
            block = TemplateBlock(data, len(endings), languages[data.path], library)
            endings.append(Ending(intent, read_context(data["slots"])))
            starts += [_compile(sentence, intent, block) for sentence in data["sentences"].items()]
    if not starts:
        raise OdessaError(f'{names}: no sentences. Add some under "intents".')
    try:
        arcs = [arc for start in starts for arc in library.graph.nodes.items[start].arcs]
        skip_words = _skip_words(document, library.budget)
        sentences = _gather(library, library.graph.add(arcs), endings, skip_words)
        sentences.grammar()
    except OdessaError as error:
        raise OdessaError(f"{names}: {error}") from None
    return sentences


def _blocks(intent: str, entry: Entry) -> list[Entry]:
    blocks = entry["data"].items()
    for block in blocks:
        block.fields(_BLOCK_KEYS)
        if "" in block["slots"].fields():
            raise block["slots"].error("a slot has no name. Give it one.")
    empty = [block for block in blocks if not block["sentences"].items()] if blocks else [entry]
    if empty or not intent:
        raise (empty or [entry])[0].error(
            f"the intent {excerpt(intent)} needs a name and sentences, in the form "
            'Name: {data: [{sentences: ["turn on the light"]}]}.'
        )
    return blocks


def _compile(sentence: Entry, intent: str, block: TemplateBlock) -> int:
    text = sentence.text()
    try:
        return block.compile(sentence)
    except OdessaError as error:
        cause = str(error).removeprefix(f"{sentence.place}: ")
        raise OdessaError(
            f"{sentence.place}, intent {excerpt(intent)}, sentence {excerpt(text, 100)}: {cause}"
        ) from None


def _skip_words(document: Entry, budget: Budget) -> tuple[str, ...]:
    phrases = []
    for item in document["skip_words"].items():
        budget.spend(10 * len(item.text()))
        ways = product(*map(ways_to_say, item.text().split()))
        phrases += [" ".join(chain(*way)) for way in islice(ways, MOST_WAYS)]
    return tuple(dict.fromkeys(filter(None, phrases)))


def _gather(
    library: Library, start: int, endings: list[Ending], skip_words: tuple[str, ...]
) -> Sentences:
    """Keep what can be reached from `start`, numbered so that arcs lead forward from node 0."""
    graph, reached = library.graph, {start}
    for index in range(start, -1, -1):
        if index in reached:
            reached.update(arc.target for arc in graph.nodes.items[index].arcs)
    order = {old: new for new, old in enumerate(sorted(reached, reverse=True))}
    kept = [graph.nodes.items[old] for old in order]
    words = sorted({graph.words.items[arc.word] for node in kept for arc in node.arcs})
    labels = {graph.words(word): label for label, word in enumerate(words)}
    used: Numbering[int] = Numbering()

    def renumber(arc: Arc) -> Arc:
        filling = NONE if arc.filling == NONE else used(arc.filling)
        return Arc(labels[arc.word], order[arc.target], filling)

    nodes = tuple(Node(tuple(map(renumber, node.arcs)), node.ending) for node in kept)
    fillings = tuple(library.fillings.items[index] for index in used.items)
    return Sentences(tuple(words), skip_words, nodes, fillings, tuple(endings))
