"""The limits on messages that are nearly all empty parts, each of which takes memory once read.

It stands apart from the other limits so that the recorder does not load the readers of tables.
"""

import zlib

PART_BYTES = 8
"""The least for each object or list of JSON, on average."""
REPETITION = 100
"""How many times smaller protobuf may become if it is packed. Real feeds pack under 20 times."""
_ANY_BYTES = 4 * 10**6
_BLOCK = 1 << 18


def is_hollow(json_text: bytes) -> bool:
    """Whether it is large, and has more objects and lists than its size allows."""
    if len(json_text) <= _ANY_BYTES:
        return False
    return (json_text.count(b"{") + json_text.count(b"[")) * PART_BYTES > len(json_text)


def is_repetitive(protobuf: bytes) -> bool:
    """Whether it is large, and says the same over and over. Its parts cannot be counted unread."""
    if len(protobuf) <= _ANY_BYTES:
        return False
    packer, n_packed = zlib.compressobj(1), 0
    for start in range(0, len(protobuf), _BLOCK):
        n_packed += len(packer.compress(protobuf[start : start + _BLOCK]))
        if n_packed * REPETITION > len(protobuf):
            return False
    return (n_packed + len(packer.flush())) * REPETITION <= len(protobuf)
