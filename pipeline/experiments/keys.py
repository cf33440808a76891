"""The names under which fits and cells are stored: hashes of all that can change their numbers."""

import hashlib
import uuid
from collections.abc import Sequence
from functools import cache
from weakref import WeakSet

from pipeline.common.code_digest import code_digest, minor_versions
from pipeline.common.files import digest
from pipeline.common.own_code import passed_functions
from pipeline.common.registry import import_path, is_importable
from pipeline.models.base import Network
from pipeline.models.base.encoder import FrozenPass
from pipeline.models.pretext import Pretrained
from pipeline.training.fit import hardware_for
from pipeline.training.method import Method
from pipeline.windows.data import Spans, WindowedData

KEY_FUNCTIONS = [f"{__name__}:{name}" for name in ("lineage", "fit_key", "cell_key")]
ADAPTING = ("pipeline.training.adapting:adapted", "pipeline.training.loading:personal_model")
TOKEN = "__har_token__"
_with_tokens: WeakSet[type] = WeakSet()


@cache  # as is the module, once imported
def _code(model: type, features: str, self_training: bool) -> list[str]:
    unused = [*KEY_FUNCTIONS, *ADAPTING, "pipeline.common.own_code:OwnFunction"]  # it only hashes
    if not issubclass(model, Network):
        unused.append("pipeline.training.loop:train_network")
    if not self_training:
        unused.append("pipeline.training.self_training:self_trained")
    only = {"pipeline.nn.features:FEATURES": [features], **{name: [] for name in unused}}
    common = code_digest("pipeline.experiments.cell:run_cell", only=only)
    return [common, code_digest(import_path(model)) if is_importable(model) else ""]


@cache
def _adapting_code() -> str:
    return code_digest(*ADAPTING)


def _token(model: type) -> str:
    """A random id for a class with no source to hash. Set on the class, it reaches the workers."""
    if TOKEN not in vars(model) and not is_importable(model):
        setattr(model, TOKEN, uuid.uuid4().hex)
        _with_tokens.add(model)
    return vars(model).get(TOKEN, "")


def forget_tokens() -> None:
    """Stop reusing the work of code with no source: variables that it reads may have changed."""
    passed_functions.clear()
    while _with_tokens:
        delattr(_with_tokens.pop(), TOKEN)


def _identity(method: Method) -> str:
    """A hash of a method without its parents. The model's code is hashed in place of its name."""
    model = method.model
    ignored = ("model", "pretrain_on", *model.test_settings)
    settings = {k: v for k, v in method.settings().items() if k not in ignored}
    hardware = hardware_for(method)
    settings["training"] |= {"device": hardware.device.type, "precision": hardware.precision}
    files = {key: file.digest for key, file in method.attachments().items()}
    if method.corpus:
        files["pretrain_on"] = method.corpus.load().fingerprint
    wrapped = model.network if isinstance(model, Pretrained) else model
    kind = type(model.encoder if isinstance(model, FrozenPass) else wrapped)
    code = _code(kind, method.features, method.training.self_training)
    code = [*code, method.own_features.version] if method.own_features else code
    return digest([settings, files, code, _token(kind)])


def lineage(method: Method) -> dict[str, Method]:
    """The method and its ancestors by identity, each after its parents."""
    found: dict[str, Method] = {}

    def visit(member: Method) -> None:
        if (identity := _identity(member)) not in found:
            for parent in member.parents().values():
                visit(parent)
            found[identity] = member

    visit(method)
    return found


def _spans(spans: Spans) -> str:
    return hashlib.sha256(spans.astype("<i8").tobytes()).hexdigest()


def fit_key(method: Method, sides: Sequence[Spans], seed: int, data: WindowedData | None) -> str:
    """A fit on the data in `pretrain_on` has no other, and no sides."""
    return digest(
        {
            "data": data
            and [data.manifest.fingerprint, len(data.signal), data.manifest.description.joined],
            "sides": list(map(_spans, sides)),
            "methods": list(lineage(method)),
            "seed": seed,
            "libraries": minor_versions(),
        }
    )


def cell_key(fit: str, method: Method, spans: Sequence[Spans], ways: Sequence[bool]) -> str:
    """`spans` are those that it tests, and any that it adapts on."""
    adapting = spans[1:] and _adapting_code()
    return digest([fit, method.settings(), list(map(_spans, spans)), adapting, ways])
