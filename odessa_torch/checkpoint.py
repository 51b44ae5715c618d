"""The model file: safetensors, with everything that is not a tensor as JSON in its header.

Loading runs no code from the file and checks every part of it. docs/formats.md has the layout.
"""

import hashlib
import json
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Annotated, Any, TypeVar

import safetensors
import safetensors.torch
import torch
from torch import Tensor

from odessa_torch import migration
from odessa_torch.common import locations
from odessa_torch.common.errors import OdessaError
from odessa_torch.common.files import write_atomically
from odessa_torch.common.settings import Finite, parse, within
from odessa_torch.features import FeatureSettings
from odessa_torch.hmm.emissions.base import Emissions
from odessa_torch.hmm.emissions.full_gaussians import FullGaussians
from odessa_torch.hmm.emissions.gaussians import Gaussians
from odessa_torch.hmm.emissions.network import BOTTLENECK, Network
from odessa_torch.hmm.emissions.templates import TEMPLATES
from odessa_torch.hmm.emissions.time_delay import TimeDelayNetwork
from odessa_torch.hmm.graphs.units import ENTER, SILENCE, Units
from odessa_torch.language.arpa import format_arpa, parse_arpa
from odessa_torch.language.codes import ENGLISH
from odessa_torch.language.sentences import Sentences
from odessa_torch.model import (
    AUTO,
    EMBEDDING,
    POLITE,
    DecisionSettings,
    DecodingSettings,
    Iteration,
    Model,
)

FORMAT_VERSION = 5

E = TypeVar("E", bound=Emissions)

_KEY = "odessa"
_FLOATS = (torch.float16, torch.float32)
_KINDS: list[type[Emissions]] = [
    Gaussians,
    FullGaussians,
    Network,
    TimeDelayNetwork,
    *TEMPLATES.values(),
]
_EMISSIONS = {kind.kind: kind for kind in _KINDS}
_STORED_AS = {
    "qkv_projections": "probes",
    "output_projections": "merges",
    "position_biases": "recencies",
    "bottleneck_weight": "summary_weight",
}


@dataclass(frozen=True)
class _Description:
    features: FeatureSettings
    decoding: DecodingSettings
    emissions: str
    lexicon: dict[str, tuple[tuple[str, ...], ...]]
    phrases: tuple[str, ...]
    wake: str
    history: tuple[Iteration, ...]
    unit_names: tuple[str, ...]
    unit_sizes: tuple[Annotated[int, within(1, 10_000)], ...] = ()
    language_model: str | None = None  # as ARPA text
    other_wakes: tuple[str, ...] = ()
    polite: tuple[str, ...] = POLITE
    cautions: dict[str, Finite] = field(default_factory=dict)
    habits: dict[str, tuple[Finite, ...]] = field(default_factory=dict)
    english: tuple[str, ...] = ()
    label_languages: dict[str, str] = field(default_factory=dict)
    second_pass: str = AUTO
    language: str = ENGLISH
    foreign_phrases: tuple[str, ...] = ()
    decision: DecisionSettings = field(default_factory=DecisionSettings)


def save_model(model: Model, path: Path) -> None:
    """Write `model` atomically. The same model always gives the same bytes."""
    table, tensors = _take_apart(model)
    tensors = {name: value.detach().cpu().contiguous().clone() for name, value in tensors.items()}
    header = {"version": FORMAT_VERSION, "sha256": _digest(table, tensors), "model": table}
    write_atomically(path, safetensors.torch.save(tensors, {_KEY: json.dumps(header)}))


def _take_apart(model: Model) -> tuple[dict[str, Any], dict[str, Tensor]]:
    description = _Description(
        features=model.features,
        decoding=model.decoding,
        decision=model.decision,
        emissions=model.emissions.kind,
        lexicon={word: tuple(ways) for word, ways in model.lexicon.items()},
        phrases=model.phrases,
        wake=model.wake,
        history=model.history,
        language_model=format_arpa(model.language_model) if model.language_model else None,
        unit_names=model.units.names,
        unit_sizes=model.units.sizes,
        other_wakes=model.other_wakes,
        polite=model.polite,
        cautions=dict(model.threshold_offsets),
        habits=dict(model.held_out_scores),
        english=model.english,
        label_languages=dict(model.label_languages),
        second_pass=model.second_pass,
        language=model.language,
        foreign_phrases=model.foreign_phrases,
    )
    table, tensors = asdict(description), {"transitions": model.units.transitions}
    for name in ("emissions", "background", "tandem"):
        if part := getattr(model, name):
            tensors |= _prefixed(name, part.stored())
    if model.tying is not None:
        tensors["tying"] = torch.as_tensor(model.tying, dtype=torch.int32)
    if model.embeddings is not None:
        tensors["embeddings"] = model.embeddings.half()
    if model.sentences:
        table["sentences"] = model.sentences.to_table()
    if model.phones:
        table["phones"], helper = _take_apart(model.phones)
        tensors |= _prefixed("phones", helper)
    return table, tensors


def load_model(path: Path) -> Model:
    """Read a model onto the CPU."""
    if not path.is_file():
        raise OdessaError(f"{path}: no such model file. `odessa models` lists yours.")
    try:
        with safetensors.safe_open(path, "pt") as file:
            header = json.loads((file.metadata() or {})[_KEY])
            tensors = {name: file.get_tensor(name).clone() for name in file.keys()}  # noqa: SIM118
        version, digest, table = header["version"], header["sha256"], header["model"]
        is_newer = version > FORMAT_VERSION
        is_whole = digest == _digest(table, tensors)
    except OSError as error:
        raise OdessaError(f"{path}: cannot be read ({error}). Check the file.") from None
    except (safetensors.SafetensorError, KeyError, TypeError, ValueError, RecursionError):
        raise OdessaError(
            f"{path}: not an Odessa model, or a damaged one. Check the file."
        ) from None
    if is_newer:
        raise OdessaError(
            f"{path}: has format {version}, and this release reads up to {FORMAT_VERSION}. "
            "Upgrade Odessa."
        )
    try:
        _require(is_whole, "its checksum is wrong")
        _require(isinstance(table, dict), "it has no description")
        table = migration.from_version_1(table) if version == 1 else table
        model = _assemble(table, migration.from_version_2(tensors) if version == 2 else tensors)
        _require(set(model.wakes) <= set(model.all_phrases), "its wake word is not a phrase")
    except OdessaError as error:
        raise OdessaError(
            f"{path}: the model is damaged: {error} Copy or train it again."
        ) from None
    if migration.is_typed_on_first_starter(model):
        model = migration.on_starter(model, load_model(locations.STARTER))
    return migration.from_version_3(model) if version <= 3 and path != locations.STARTER else model


def _assemble(table: dict[str, Any], tensors: dict[str, Tensor]) -> Model:
    table = dict(table)
    sentences, helper = table.pop("sentences", None), table.pop("phones", None)
    description = parse(_Description, table)
    _require(description.emissions in _EMISSIONS, "its kind of emissions is unknown")
    _require("transitions" in tensors, "it has no transitions")
    dimensions = description.features.dimensions
    emissions = _emissions(_EMISSIONS[description.emissions], "emissions", tensors, dimensions)
    units = Units(description.unit_names, description.unit_sizes, tensors["transitions"])
    _check_units(units)
    tying, arpa = tensors.get("tying"), description.language_model
    _check_densities(units, tying, emissions.size)
    background = None
    if "background.means" in tensors:
        background = _emissions(Gaussians, "background", tensors, dimensions)
        _require(background.size == 1, "it has several backgrounds")
    phones = tandem = None
    if helper is not None:
        _require(isinstance(helper, dict) and "phones" not in helper, "its phone model is not one")
        own = {name.removeprefix("phones."): x for name, x in tensors.items() if "phones." in name}
        phones = _assemble(helper, own)
    if "tandem.means" in tensors:
        network = phones and phones.emissions
        _require(isinstance(network, Network), "it lacks the network that it was taught with")
        tandem = _emissions(Gaussians, "tandem", tensors, BOTTLENECK)
        _require(tandem.size == emissions.size, "its tandem does not match its states")
    if (embeddings := tensors.get("embeddings")) is not None:
        is_sound = embeddings.shape == (emissions.size, EMBEDDING) and embeddings.isfinite().all()
        _require(bool(is_sound), "its embeddings do not match its states")
    model = Model(
        features=description.features,
        units=units,
        emissions=emissions,
        lexicon=description.lexicon,
        phrases=description.phrases,
        wake=description.wake,
        background=background,
        decoding=description.decoding,
        decision=description.decision,
        tying=None if tying is None else tying.long().numpy(),
        language_model=None if arpa is None else parse_arpa(arpa, "its language model"),
        history=description.history,
        sentences=None if sentences is None else Sentences.from_table(sentences),
        other_wakes=description.other_wakes,
        polite=description.polite,
        threshold_offsets=description.cautions,
        held_out_scores=description.habits,
        english=description.english,
        label_languages=description.label_languages,
        second_pass=description.second_pass,
        language=description.language,
        foreign_phrases=description.foreign_phrases,
        phones=phones,
        tandem=tandem,
        embeddings=None if embeddings is None else embeddings.float(),
    )
    _check_vocabulary(model)
    return model


def _prefixed(prefix: str, tensors: dict[str, Tensor]) -> dict[str, Tensor]:
    return {f"{prefix}.{_STORED_AS.get(name, name)}": value for name, value in tensors.items()}


def _emissions(kind: type[E], prefix: str, tensors: dict[str, Tensor], dimensions: int) -> E:
    names = {x.name: f"{prefix}.{_STORED_AS.get(x.name, x.name)}" for x in fields(kind)}
    _require(tensors.keys() >= {*names.values()}, f"a part of its {prefix} is missing")
    parts = {name: tensors[stored] for name, stored in names.items()}
    _require(
        all(part.dtype in _FLOATS and part.isfinite().all() for part in parts.values()),
        f"its {prefix} are not finite numbers",
    )
    emissions = kind(**{name: part.float() for name, part in parts.items()})
    _require(
        emissions.is_sound() and emissions.dimensions == dimensions, f"its {prefix} do not fit"
    )
    return emissions


def _check_units(units: Units) -> None:
    table = units.transitions
    _require(
        units.names[:1] == (SILENCE,)
        and len(set(units.names)) == len(units.names) == len(units.sizes)
        and table.shape == (sum(units.sizes), ENTER + 1)
        and table.dtype == torch.float32
        and bool((table <= 1e-3).all() and table[:, 1].isfinite().all())
        and all(units.allowed[rows.start][ENTER] for rows in units.rows.values()),
        "its units do not match its transitions",
    )


def _check_densities(units: Units, tying: Tensor | None, densities: int) -> None:
    rows, count = len(units.transitions), len(units.names)
    _require(
        densities == rows
        if tying is None
        else (tying.shape, tying.dtype) == ((rows, count, count), torch.int32)
        and 0 <= int(tying.min()) <= int(tying.max()) < densities >= rows,
        "its densities do not match its states",
    )


def _check_vocabulary(model: Model) -> None:
    known = set(model.units.names[1:])
    _require(
        all(
            ways and all(way and known.issuperset(way) for way in ways)
            for ways in model.lexicon.values()
        ),
        "its lexicon names unknown units",
    )
    _require(
        all(
            text.strip() and set(model.words(text)) <= model.lexicon.keys()
            for text in model.phrases
        )
        and set(model.sentences.words if model.sentences else ()) <= model.lexicon.keys(),
        "its phrases are not in its lexicon",
    )
    _require(
        all(
            text in model.phrases and model.phones and not model.phones.unknown_words(text)
            for text in model.english
        ),
        "its phone model lacks a phrase",
    )


def _digest(table: object, tensors: dict[str, Tensor]) -> str:
    digest = hashlib.sha256(json.dumps(table).encode())
    for name, tensor in sorted(tensors.items()):
        digest.update(f"{name}{tensor.dtype}{list(tensor.shape)}".encode())
        digest.update(tensor.numpy().tobytes())
    return digest.hexdigest()


def _require(condition: bool, problem: str) -> None:
    if not condition:
        raise OdessaError(f"{problem}.")
