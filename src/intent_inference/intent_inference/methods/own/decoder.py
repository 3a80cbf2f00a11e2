"""Hudgins's features, an ONNX graph, and exponential smoothing.

A graph is data: ONNX Runtime computes its operators, and no code comes with it.
"""

import os
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np

from emg_runtime.errors import IntendonError, import_extra
from intent_inference.features.filters import ExponentialAverage, Floats, softmax
from intent_inference.features.hudgins import Hudgins, log_amplitudes
from intent_inference.model import Model
from intent_inference.model.decoders import Evidence

#: How a graph's output is read: as it is, through a softmax, as one class's number, or by its highest value.
PROBABILITIES, SCORES, POSITION, HIGHEST = "probabilities", "scores", "position", "highest"

# A loop may never end, and a random draw would make a replay differ from the live run.
_REFUSED_OPERATORS = ("Loop", "Random", "Bernoulli", "Multinomial")


class OnnxDecoder:
    def __init__(self, model: Model) -> None:
        self._model = model
        self._features = Hudgins(model.signal, model.settings["window_s"])
        self._graph = _graph_of(model.tensors["graph"].tobytes())
        self._smooth = ExponentialAverage(model.settings["smoothing_s"], model.signal.frame_period_s)

    def push(self, emg: Floats, side: Floats) -> Evidence:
        model, settings = self._model, self._model.settings
        features = log_amplitudes(self._features(emg), settings["floor"])
        standard = (features - model.tensors["mean"]) / model.tensors["deviation"]
        probabilities = self._graph.probabilities(
            standard, settings["output"], settings["reading"], len(model.classes)
        )
        return Evidence(self._smooth(probabilities))


class Graph:
    def __init__(self, data: bytes) -> None:
        os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
        onnx, runtime = import_extra("onnx", "study"), import_extra("onnxruntime", "study")
        runtime.disable_telemetry_events()
        options = runtime.SessionOptions()
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        options.log_severity_level = 4
        options.add_session_config_entry("session.load_model_format", "ONNX")
        try:
            _require_self_contained(onnx.load_model_from_string(data))
            self._session = runtime.InferenceSession(data, options, ["CPUExecutionProvider"])
            (features,) = self._session.get_inputs()
        except IntendonError:
            raise
        except Exception as error:  # The errors of these libraries have no other base in common.
            raise _broken(error) from error
        self._input = features.name
        self._dtype = np.float64 if "double" in features.type else np.float32
        self.outputs = [output.name for output in self._session.get_outputs()]

    def probabilities(self, features: Floats, output: str, reading: str, classes: int) -> Floats:
        """Rows × classes. Each row runs alone, since rounding differs with the size of a batch."""
        rows = features.astype(self._dtype)[:, None]
        try:
            values = np.array(
                [np.ravel(self._session.run([output], {self._input: row})[0]) for row in rows], float
            )
        except Exception as error:
            raise _broken(error) from error
        if values.shape != (len(rows), 1 if reading == POSITION else classes):
            raise IntendonError(f"the model's graph does not give {classes} classes; calibrate again")
        values = np.nan_to_num(values)
        if reading in (POSITION, HIGHEST):
            chosen = values if reading == POSITION else values.argmax(axis=1, keepdims=True)
            return np.asarray(chosen == np.arange(classes), float)
        return softmax(values) if reading == SCORES else values.clip(0, 1)


# The stream makes a new decoder after each dropout, and a forest takes a while to load.
_graph_of = lru_cache(maxsize=3)(Graph)


def _broken(error: Exception) -> IntendonError:
    return IntendonError(
        f"the model's graph does not run ({' '.join(str(error).split())[:200]}); calibrate again"
    )


def _require_self_contained(graph: Any) -> None:
    for part in _parts(graph):
        kind = part.DESCRIPTOR.name
        if kind == "TensorProto" and (part.external_data or part.data_location):
            raise IntendonError("the model's graph reads another file; export it with its weights inside")
        if kind == "NodeProto" and part.op_type.startswith(_REFUSED_OPERATORS):
            raise IntendonError(f"the model's graph has a {part.op_type} operator; export it without one")


def _parts(message: Any) -> Iterator[Any]:
    yield message
    for field, value in message.ListFields():
        if field.message_type:
            for inner in [value] if hasattr(value, "ListFields") else value:
                yield from _parts(inner)
