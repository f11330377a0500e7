from dataclasses import dataclass, field

import msgpack
import numpy as np
import pytest

from asktell import SolverError
from asktell.storage.codec import decode_state, encode_state


@dataclass(frozen=True)
class Leaf:
    size: float
    twice: float = field(init=False, default=0.0)

    def __post_init__(self):
        object.__setattr__(self, "size", self.size + 1)


@dataclass
class Root:
    leaves: dict[int, list[Leaf | None]]


@dataclass
class Stranger:
    size: float


def round_trip(state):
    return decode_state(encode_state(state, Root), Root, {})


def test_plain_values_keep_their_types():
    state = {
        "a": [(1, 2.0), None, b"x"],
        3: (np.float32(0.1), np.int64(4), np.True_),
        (1, 2): [-0.0, float("inf")],
    }
    assert repr(round_trip(state)) == repr(state)


def test_dataclasses_keep_their_values_whatever_their_constructors_do():
    object.__setattr__(leaf := Leaf(1.0), "twice", 4.0)
    assert round_trip(Root({1: [leaf, None]})) == Root({1: [leaf, None]})


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("dtype", [float, int, bool, np.float32])
def test_arrays_keep_their_layout_and_can_be_changed(order, dtype):
    array = np.arange(6).reshape(2, 3).astype(dtype, order=order)
    found = round_trip(array)
    assert (found.tolist(), found.dtype, found.strides) == (array.tolist(), array.dtype, array.strides)
    assert found.flags.writeable


@pytest.mark.parametrize("value", [Stranger(1.0), {1}, print, np.array(["a"]), np.array([None])], ids=type)
def test_what_cannot_be_saved_is_refused(value):
    with pytest.raises(SolverError, match="cannot save"):
        encode_state([value], Root)


@pytest.mark.parametrize(
    "tagged",
    [
        {"$": "dataclass", "name": "Stranger", "fields": {"size": 1.0}},
        {"$": "dataclass", "name": "Leaf", "fields": {"size": 1.0, "__class__": 1}},
        {"$": "array", "dtype": "|O", "shape": [1], "order": "C", "data": bytes(8)},
        {"$": "array", "dtype": "<f8", "shape": [10**12], "order": "C", "data": bytes(8)},
    ],
)
def test_a_file_cannot_choose_what_is_built(tagged):
    with pytest.raises((KeyError, ValueError, TypeError)):
        decode_state(msgpack.packb(tagged), Root, {})
