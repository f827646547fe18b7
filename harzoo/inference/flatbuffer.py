"""Reading and editing the inside of a `.tflite` file."""

import json
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import flatbuffers
import numpy as np
from ai_edge_litert import schema_py_generated as schema

METADATA_NAME = b"harzoo"
RUNTIME_KEY = "min_runtime_version"
_IDENTIFIER = b"TFL3"
_ALIGNMENT = 16
_OPERATOR_NAMES = {
    code: name for name, code in vars(schema.BuiltinOperator).items() if name.isupper()
}


class Subgraph(NamedTuple):
    """A converted model, and the names by which its ends meet those of other subgraphs."""

    content: bytes
    source: str
    outputs: Sequence[str]


def is_tflite(content: bytes) -> bool:
    return content[4:8] == _IDENTIFIER


def _unpack(content: bytes) -> schema.ModelT:
    return schema.ModelT.InitFromPackedBuf(content)


class _AlignedBuffer(schema.BufferT):
    """Constants on the boundary that the schema asks for and its Python writer forgets."""

    terminated = False

    def Pack(self, builder: flatbuffers.Builder) -> int:
        if self.data is not None:
            if self.terminated:
                builder.PrependUint8(0)
            builder.Prep(_ALIGNMENT, len(self.data))
        return super().Pack(builder)


def _pack(model: schema.ModelT) -> bytes:
    for index, buffer in enumerate(model.buffers):
        model.buffers[index] = _AlignedBuffer()
        model.buffers[index].data = buffer.data
    # The last is the metadata. A zero after it, outside its length, lets an app read it as C text.
    model.buffers[-1].terminated = True
    builder = flatbuffers.Builder()
    builder.Finish(model.Pack(builder), _IDENTIFIER)
    return bytes(builder.Output())


def _add_buffer(model: schema.ModelT, data: bytes) -> int:
    buffer = schema.BufferT()
    buffer.data = np.frombuffer(data, np.uint8)
    model.buffers.append(buffer)
    return len(model.buffers) - 1


def _builtin_code(operator_code: schema.OperatorCodeT) -> int:
    return max(operator_code.builtinCode, operator_code.deprecatedBuiltinCode)


def list_operators(content: bytes) -> list[str]:
    """The names of the operators that the model uses."""
    return sorted({_OPERATOR_NAMES[_builtin_code(code)] for code in _unpack(content).operatorCodes})


def has_dynamic_shapes(content: bytes) -> bool:
    """Whether a tensor changes its size as the model runs."""
    tensors = (tensor for graph in _unpack(content).subgraphs for tensor in graph.tensors)
    return any(one.shapeSignature is not None and -1 in one.shapeSignature for one in tensors)


def read_metadata(content: bytes) -> dict[str, Any] | None:
    """What `assemble` embedded, or `None` for a model from elsewhere."""
    model = schema.Model.GetRootAs(content)
    for index in range(model.MetadataLength()):
        entry = model.Metadata(index)
        if entry.Name() == METADATA_NAME:
            return json.loads(model.Buffers(entry.Buffer()).DataAsNumpy().tobytes())
    return None


def _append_subgraph(
    model: schema.ModelT, subgraph: Subgraph, named: dict[str, int]
) -> schema.ModelT:
    """Adds the subgraph to the model's main graph, and its outputs to `named`."""
    added, main = _unpack(subgraph.content), model.subgraphs[0]
    first, *loops = added.subgraphs
    # Loops are called by their number, which holds while only one subgraph has any.
    assert not (loops and model.subgraphs[1:])
    for graph in added.subgraphs:
        for tensor in graph.tensors:
            tensor.buffer += len(model.buffers)
        for operator in graph.operators:
            operator.opcodeIndex += len(model.operatorCodes)
    (source,) = first.inputs
    # -1 stands for an optional input that is left out.
    places = {-1: -1}
    if subgraph.source in named:
        places[source] = named[subgraph.source]
    for index, tensor in enumerate(first.tensors):
        if index not in places:
            places[index] = len(main.tensors)
            main.tensors.append(tensor)
    for operator in first.operators:
        operator.inputs = [places[index] for index in operator.inputs]
        operator.outputs = [places[index] for index in operator.outputs]
    ends = {subgraph.source: source} | dict(zip(subgraph.outputs, first.outputs, strict=True))
    named |= {name: places[index] for name, index in ends.items()}
    main.operators += first.operators
    model.subgraphs += loops
    model.buffers += added.buffers
    model.operatorCodes += added.operatorCodes
    model.version = added.version
    return added


def _min_runtime_version(model: schema.ModelT) -> tuple[int, ...]:
    """The converter's finding, from the versions of the operators."""
    entries = (entry for entry in model.metadata or () if entry.name == RUNTIME_KEY.encode())
    text = b"".join(bytes(model.buffers[entry.buffer].data) for entry in entries)
    return tuple(map(int, re.findall(rb"\d+", text)))


def _strip_needless(model: schema.ModelT) -> None:
    """Drops tensor names, empty tables and repeated constants: much of a small model's size."""
    original, model.buffers = model.buffers, [schema.BufferT()]
    positions = {b"": 0}

    def keep(index: int) -> int:
        data = b"" if original[index].data is None else bytes(original[index].data)
        if data not in positions:
            positions[data] = _add_buffer(model, data)
        return positions[data]

    for graph in model.subgraphs:
        for tensor in graph.tensors:
            tensor.name, tensor.buffer = None, keep(tensor.buffer)
            if tensor.quantization is not None and tensor.quantization.scale is None:
                tensor.quantization = None
            elif tensor.quantization is not None:
                tensor.quantization.min = tensor.quantization.max = None


def _name_tensors(graph: schema.SubGraphT, ends: Mapping[str, int]) -> list[schema.TensorMapT]:
    for name, index in ends.items():
        graph.tensors[index].name = name
    return [schema.TensorMapT(name, index) for name, index in ends.items()]


def assemble(
    subgraphs: Sequence[Subgraph], outputs: Mapping[str, str], metadata: Mapping[str, Any]
) -> bytes:
    """One model that runs the subgraphs in turn, with `metadata` embedded as JSON.

    Its input is the first subgraph's. `outputs` names each output that the file keeps.
    """
    graph = schema.SubGraphT(tensors=[], operators=[], name="main")
    model = schema.ModelT(subgraphs=[graph], buffers=[], operatorCodes=[])
    named: dict[str, int] = {}
    added = [_append_subgraph(model, subgraph, named) for subgraph in subgraphs]
    runtime = ".".join(map(str, max(map(_min_runtime_version, added))))
    _strip_needless(model)
    graph.inputs, graph.outputs = [named[subgraphs[0].source]], [named[name] for name in outputs]
    signature = schema.SignatureDefT(
        inputs=_name_tensors(graph, {"signal": graph.inputs[0]}),
        outputs=_name_tensors(graph, dict(zip(outputs.values(), graph.outputs, strict=True))),
        signatureKey="serving_default",
    )
    model.signatureDefs = [signature]
    text = json.dumps({**metadata, RUNTIME_KEY: runtime}, separators=(",", ":"), allow_nan=False)
    model.metadata = [
        schema.MetadataT(RUNTIME_KEY, _add_buffer(model, runtime.encode().ljust(16, b"\0"))),
        schema.MetadataT(METADATA_NAME, _add_buffer(model, text.encode())),
    ]
    return _pack(model)
