"""From a method's settings, as params.yaml or a program gives them, to a checked Method."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from pydantic import BaseModel, field_validator

from pipeline.common.attachments import Attachment, FileReader, with_paths
from pipeline.common.config import Config, SettingError, in_samples, parse, under
from pipeline.common.errors import HarError, unknown
from pipeline.common.own_code import OwnFunction
from pipeline.common.registry import own_module
from pipeline.conditions.settings import Condition
from pipeline.datasets.base import Description
from pipeline.datasets.memory import Data
from pipeline.models.base import Encoder, Model, Network, Pretraining
from pipeline.models.catalog import METHODS, MODELS
from pipeline.models.pretext import PARTS, Pretext, has_own_task, pretrainable
from pipeline.models.scikit_learn import ScikitLearn, scikit_learn_model
from pipeline.nn.features import FEATURES
from pipeline.training.limits import check_sizes, check_weights
from pipeline.training.method import Method, NamedFile, Scaling
from pipeline.training.settings import Training
from pipeline.training.warm_start import check_warm_start
from pipeline.windows.corpus import KEY, Corpus
from pipeline.windows.windowing import WindowSettings

ReadFile = Callable[[Path, str], tuple[Path, Attachment | None]]


class CommonKeys(Config):
    """The keys that every method has, beside `model`. Its other keys belong to that."""

    window: WindowSettings
    features: Any = "raw"  # a name, or the user's function
    scaling: Scaling
    training: Training = Training()
    condition: Condition | None = None
    chosen_on: str = ""
    pretrain_on: Any = None  # a dataset, its name, or a list of them
    pretext: Pretext | None = None

    @field_validator("chosen_on")
    @classmethod
    def _holds_marks(cls, words: str) -> str:
        """Anything else, such as people's names, would protect nobody."""
        if not all(re.fullmatch(r"p[0-9a-f]{12}|[0-9a-f]{32}", word) for word in words.split()):
            raise ValueError("expected the marks that a search wrote beside its winner")
        return words


COMMON_KEYS = ("model", *CommonKeys.model_fields)


def _changed(settings: BaseModel, changes: Mapping[str, Any]) -> Any:
    values = {name: getattr(settings, name) for name in type(settings).model_fields}
    for key, change in changes.items():
        nested = isinstance(change, Mapping) and isinstance(values.get(key), BaseModel)
        with under(key):
            values[key] = _changed(values[key], change) if nested else change
    return parse(type(settings), values)


def _refuse_unknown(keys: Iterable[str], known: Iterable[str]) -> None:
    valid = [*COMMON_KEYS, *known]
    for key in keys:
        if key not in valid:
            raise SettingError(key, unknown("key", key, valid))


def _model_class(name: Any) -> type[Model]:
    if MODELS.knows(name):
        return MODELS.load(name, "model")
    if isinstance(name, str) and name in METHODS:
        problem = f"{name} is a whole method, with its own window. Give it an entry of its own."
    else:
        problem = unknown("model", name, [*MODELS.paths, *METHODS])
        problem += " Your own is named as my_file.py:MyClass, and others as sklearn.svm.SVC."
    raise SettingError("model", problem)


def parse_model(settings: Mapping[str, Any]) -> tuple[str, Model]:
    """The model's name, and the model. `model` may be a name, a class or an instance."""
    if "model" not in settings:
        raise SettingError("model", f"this key is required. Valid: {', '.join(MODELS.paths)}.")
    given = scikit_learn_model(settings["model"]) or settings["model"]
    keys = {key: value for key, value in settings.items() if key not in COMMON_KEYS}
    kind = type(given) if isinstance(given, Model) else given
    if isinstance(kind, type) and issubclass(kind, Model):
        name: Any = MODELS.name_of(kind)
    else:
        name, kind = given, _model_class(given)
    if issubclass(kind, Pretraining):
        raise SettingError("model", f"{name} labels nothing. Make it a parent of a network.")
    if isinstance(given, ScikitLearn) and given.unfitted is not None:
        _refuse_unknown(keys, given.unfitted.get_params())
        return name, given.with_parameters(keys)
    if given == "sklearn" and "digest" not in keys:  # only a saved model is named so
        raise SettingError("model", "name the classifier, as in sklearn.svm.SVC.")
    _refuse_unknown(keys, kind.model_fields)
    return name, _changed(given, keys) if isinstance(given, Model) else parse(kind, keys)


def _pretrained(method: Method, common: CommonKeys, data: Description, read: Any) -> Method:
    """The method with its `pretrain_on` and, if a network has no task of its own, its `pretext`."""
    given, name = common.pretrain_on, method.model_name
    sources = list(given) if isinstance(given, list | tuple) else [given]
    if not sources or not all(isinstance(source, Data | str) for source in sources):
        raise SettingError(KEY, f"expected a dataset or a list of them, not {given!r:.60}.")
    if not (models := pretrainable(method.model)):
        raise SettingError(KEY, f"with these settings, {name} has nothing to pretrain.")
    if any(getattr(model, "init_from", None) for model in (method.model, *models)):
        raise SettingError(KEY, "`init_from` gives the first weights too. Choose one of the two.")
    fitted, known = method.conditioned(data)
    pretext = None
    if any(isinstance(model, Network) and not has_own_task(model) for model in models):
        pretext = common.pretext or Pretext()
        length = in_samples(pretext.length, known.rate_hz) if method.dense else fitted.window.length
        if method.features != "raw" or length < 2 * PARTS:
            problem = f"its task needs `features: raw`, and windows of {2 * PARTS} samples or more."
            raise SettingError(KEY, f"{name} has no pretraining of its own, and {problem}")
    elif common.pretext:
        raise SettingError("pretext", f"{name} has its own pretraining. Leave this key out.")
    corpus = Corpus.of(sources, data, known, read.dataset if isinstance(read, FileReader) else None)
    return replace(method, pretrain_on=corpus, pretext=pretext)


def parse_method(
    settings: Mapping[str, Any], description: Description, read: ReadFile | None = None
) -> Method:
    """`read` finds the files that settings name. Left out, paths start from the current folder."""
    if description.unlabelled:
        raise HarError(f"{description.title} has no labels, so it serves only for `{KEY}`.")
    name, model = parse_model(settings)
    check_sizes(model)
    given = {key: value for key, value in settings.items() if key in CommonKeys.model_fields}
    common = parse(CommonKeys, {"scaling": model.usual_scaling} | given)
    features, own = common.features, None
    if not isinstance(features, str) or own_module(features):
        features = (own := OwnFunction.of(features, "features")).name
    elif features not in FEATURES:
        hint = " Your own is named as my_file.py:my_function."
        raise SettingError("features", unknown("features", features, FEATURES) + hint)
    with under("window"):
        window = common.window.at(description.rate_hz)
    if isinstance(model, Encoder):
        model, window = model.pinned(), model.windowing(window, description.rate_hz)
    files: dict[Path, NamedFile] = {}

    def found(written: Path, key: str) -> Path:
        path, content = (read or FileReader())(written, key)
        files[path] = NamedFile(written, content)
        return path

    model = with_paths(model, found)
    condition = common.condition or Condition()
    with under("condition"):
        condition.check(description, window.length)
    parts = features, common.scaling, common.training, files, condition
    method = Method(name, model, window, *parts, chosen_on=common.chosen_on, own_features=own)
    if common.pretrain_on is not None:
        method = _pretrained(method, common, description, read)
    elif common.pretext and KEY not in settings:  # null switches both off, as under `like`
        raise SettingError("pretext", f"name the data to pretrain on, under `{KEY}`.")
    fitted, known = method.conditioned(description)
    fitted.check(known)
    check_weights(model, fitted.shape(known))
    if method.attachments():
        check_warm_start(fitted, known)
    return method
