"""From a fitted classifier to an ONNX graph that is shown to give the same answers."""

import contextlib
import copy
import io
import sys
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from emg_runtime.errors import IntendonError, import_extra
from intent_inference.features.filters import Floats
from intent_inference.methods.own.decoder import HIGHEST, POSITION, PROBABILITIES, SCORES, Graph
from intent_inference.methods.own.loading import blaming

_CHECKED_ROWS = 200
# Single precision can move a row across a tree's split, so a few rows may differ.
_SAME_WITHIN, _SAME_SHARE = 0.02, 0.97
_LEAST_CONFIDENCE = 0.75
_IMITATED_ROWS = 8000
_OPSETS = {"": 17, "ai.onnx.ml": 3}


@dataclass(frozen=True)
class Converted:
    graph: bytes
    output: str
    reading: str
    #: For an imitation: the share of the examples on which it picks the classifier's class.
    agreement: float | None = None


def convert(classifier: Any, name: str, features: Floats, classes: int, seed: int) -> Converted:
    converted = _as_graph(classifier, name, features, classes, seed)
    examples = features[:: 1 + len(features) // _CHECKED_ROWS]
    given = Graph(converted.graph).probabilities(examples, converted.output, converted.reading, classes)
    # Some, such as AdaBoost, stay near equal probabilities even when right, and would reach no threshold.
    timid = np.median(given.max(axis=1)) < _LEAST_CONFIDENCE
    return replace(converted, reading=HIGHEST) if timid else converted


def _as_graph(classifier: Any, name: str, features: Floats, classes: int, seed: int) -> Converted:
    """Export the classifier, or the estimator or network inside it. Failing that, train an imitation."""
    import_extra("skl2onnx", "study")
    random = np.random.default_rng(seed)
    checked = _rows_near(features, _CHECKED_ROWS, random)
    answers = _answers(classifier, name, checked, classes)
    if hasattr(classifier, "to_onnx"):
        with blaming(name, "failed in to_onnx"):
            exported = classifier.to_onnx(checked[:1])
            data = exported.SerializeToString() if hasattr(exported, "SerializeToString") else bytes(exported)
        if converted := _matching(data, checked, answers, classes):
            return converted
        raise IntendonError(f"the graph from {name}.to_onnx does not give its answers for {classes} classes")
    if answers is not None or _is_network(classifier):
        for export in _exporters(classifier, checked[:1]):
            # A converter fails in its own ways, and the next may work.
            with contextlib.suppress(Exception), _quietly():
                if converted := _matching(export(), checked, answers, classes):
                    return converted
    if answers is None:
        raise IntendonError(f"{name} gives no answers; add predict_proba(features), as in docs/study.md")
    return _imitation(partial(_answers, classifier, name, classes=classes), features, classes, random)


def _answers(classifier: Any, name: str, rows: Floats, classes: int) -> Floats | None:
    """Rows × classes. A classifier with no probabilities is sure of its class."""
    with blaming(name, "failed to predict"):
        if hasattr(classifier, "predict_proba"):
            answers = _as_array(classifier.predict_proba(rows))
        elif hasattr(classifier, "predict"):
            answers = np.asarray(
                _as_array(classifier.predict(rows)).reshape(-1, 1) == np.arange(classes), float
            )
        else:
            return None
    if answers.shape != (len(rows), classes) or not np.allclose(answers.sum(axis=1), 1, atol=0.01):
        raise IntendonError(
            f"{name} must give each row {classes} probabilities that sum to 1, or a class from 0"
        )
    return answers


def _as_array(values: Any) -> Floats:
    return np.asarray(values.detach() if hasattr(values, "detach") else values, float)


def _rows_near(features: Floats, count: int, random: np.random.Generator) -> Floats:
    """Rows as later use gives them: near the examples, and on the way from one to another."""
    first, second = features[random.integers(len(features), size=(2, count))]
    share = random.beta(0.3, 1.5, (count, 1))
    noise = random.normal(size=first.shape) * random.uniform(0, 0.6, (count, 1))
    return np.asarray(first + share * (second - first) + noise, np.float32)


def _matching(data: bytes, rows: Floats, answers: Floats | None, classes: int) -> Converted | None:
    graph = Graph(data)
    for reading in (PROBABILITIES, SCORES, POSITION, HIGHEST):
        for output in reversed(graph.outputs):
            with contextlib.suppress(IntendonError):
                given = graph.probabilities(rows, output, reading, classes)
                if _agrees(given, answers):
                    return Converted(data, output, reading)
    return None


def _agrees(given: Floats, answers: Floats | None) -> bool:
    """With no answers to compare with, it is enough to look like probabilities."""
    if not np.allclose(given.sum(axis=1), 1, atol=0.01):
        return False
    return answers is None or np.mean(np.abs(given - answers).max(axis=1) <= _SAME_WITHIN) >= _SAME_SHARE


def _exporters(classifier: Any, example: Floats) -> Iterator[Callable[[], bytes]]:
    for part in (classifier, *getattr(classifier, "__dict__", {}).values()):
        if _is_network(part):
            yield partial(_from_torch, part, example)
        elif hasattr(part, "get_params") and hasattr(part, "fit"):
            yield partial(_from_scikit_learn, part, example)


def _is_network(part: Any) -> bool:
    return "torch" in sys.modules and isinstance(part, sys.modules["torch"].nn.Module)


def _from_torch(network: Any, example: Floats) -> bytes:
    torch, file = sys.modules["torch"], io.BytesIO()
    rows = torch.as_tensor(example, dtype=next(network.parameters()).dtype)
    older = {"dynamo": False} if torch.__version__ >= "2.5" else {}
    torch.onnx.export(network.eval(), (rows,), file, opset_version=_OPSETS[""], **older)
    return file.getvalue()


def _from_scikit_learn(estimator: Any, example: Floats) -> bytes:
    # The converter goes by the exact class, and a user's is often a subclass that only sets parameters.
    known = next((kind for kind in type(estimator).__mro__ if kind.__module__.startswith("sklearn.")), None)
    if known and hasattr(known, "predict"):
        estimator = copy.copy(estimator)
        estimator.__class__ = known
    to_onnx = partial(import_extra("skl2onnx", "study").to_onnx, estimator, example, "classifier")
    try:
        exported = to_onnx(options={"zipmap": False}, target_opset=_OPSETS)
    except NameError:  # The converter's word for an option that it lacks.
        exported = to_onnx(target_opset=_OPSETS)
    return bytes(exported.SerializeToString())


def _imitation(
    teacher: Callable[[Floats], Floats | None], features: Floats, classes: int, random: np.random.Generator
) -> Converted:
    """A small network, trained on the classifier's answers (Buciluă et al., "Model compression", 2006)."""
    from sklearn.neural_network import MLPClassifier

    rows, checked = _rows_near(features, _IMITATED_ROWS, random), random.permutation(features)[:_CHECKED_ROWS]
    answers, expected = teacher(rows), teacher(checked)
    assert answers is not None and expected is not None
    # Drawing each class by its probability teaches the probabilities too.
    drawn = (answers.cumsum(axis=1) < random.random((len(rows), 1))).sum(axis=1).clip(max=classes - 1)
    drawn[:classes] = np.arange(classes)
    student = MLPClassifier((64, 64), max_iter=25, learning_rate_init=0.003, random_state=0)
    with _quietly():
        data = _from_scikit_learn(student.fit(rows, drawn), rows[:1])
    converted = _matching(data, checked, student.predict_proba(checked), classes)
    assert converted
    return replace(converted, agreement=float(np.mean(student.predict(checked) == expected.argmax(axis=1))))


@contextlib.contextmanager
def _quietly() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield
