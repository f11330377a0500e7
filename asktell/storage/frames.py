"""The bytes of a study: a magic string, then checksummed records. docs/format.md describes them."""

from __future__ import annotations

import struct
from collections.abc import Iterator
from typing import Any, NamedTuple
from zlib import crc32

import msgpack

from ..errors import DamagedFileError, StudyFileError, UsageError

FORMAT = 1
MAGIC = b"\xa7asktell"
MAX_RECORD = 2**30

# A frame is the msgpack array [check, checksum, payload], with integers of full width. `checksum` covers
# the payload. `check` covers `checksum` and the length, so that a damaged length cannot pass for a torn end.
_LEAD = struct.Struct(">BBI")
_REST = struct.Struct(">BIBI")
HEAD = _LEAD.size + _REST.size


class Record(NamedTuple):
    offset: int
    end: int
    data: list[Any]


def frame(data: list[Any]) -> bytes:
    try:
        payload = msgpack.packb(data)
    except (TypeError, ValueError, OverflowError) as error:
        raise UsageError(f"only numbers, text, lists and tables can be saved: {error}") from error
    if len(payload) > MAX_RECORD:
        raise UsageError(f"a record of {len(payload)} bytes exceeds the limit of {MAX_RECORD}")
    rest = _REST.pack(0xCE, crc32(payload), 0xC6, len(payload))
    return _LEAD.pack(0x93, 0xCE, crc32(rest)) + rest + payload


def check_magic(start: bytes) -> None:
    if not MAGIC.startswith(start[: len(MAGIC)]):
        raise StudyFileError("this is not an asktell study")


def read_records(data: bytes) -> Iterator[Record]:
    """Each whole record in turn. A torn last record is left out; any other fault is an error."""
    check_magic(data)
    offset = len(MAGIC)
    while (payload := _payload(data, offset)) is not None:
        record = Record(offset, offset + HEAD + len(payload), _unpack(payload, offset))
        if offset == len(MAGIC):
            _check_header(record)
        yield record
        offset = record.end


def _payload(data: bytes, offset: int) -> bytes | None:
    """None at a torn end: a frame that is cut short, or is faulty and followed by nothing but zeros."""
    start = offset + HEAD
    if start > len(data):
        return None
    rest = data[offset + _LEAD.size : start]
    _, checksum, _, length = _REST.unpack(rest)
    end = start
    if _LEAD.unpack_from(data, offset) == (0x93, 0xCE, crc32(rest)) and length <= MAX_RECORD:
        end += length
        if end <= len(data) and crc32(payload := data[start:end]) == checksum:
            return payload
    if data[end:].strip(b"\0"):
        raise damage(offset, "a checksum does not match")
    return None


def _unpack(payload: bytes, offset: int) -> list[Any]:
    try:
        data = msgpack.unpackb(payload)
    except (ValueError, TypeError, msgpack.UnpackException) as error:
        raise damage(offset, "a record is not valid msgpack") from error
    if not (isinstance(data, list) and data and isinstance(data[0], str)):
        raise damage(offset, "a record has no kind")
    return data


def _check_header(record: Record) -> None:
    if record.data[0] != "study" or len(record.data) < 2 or type(version := record.data[1]) is not int:
        raise damage(record.offset, "the first record does not describe a study")
    if version > FORMAT:
        raise StudyFileError(
            f"the study has format {version}, from a newer release; this one reads up to {FORMAT}. "
            "Upgrade asktell"
        )


def damage(offset: int, cause: str) -> DamagedFileError:
    advice = "`asktell recover` or asktell.recover() saves what precedes it"
    return DamagedFileError(f"the study is damaged at byte offset {offset}: {cause}; {advice}", offset)
