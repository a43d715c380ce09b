"""The limit on JSON that is nearly all brackets. It imports nothing, to keep the recorder small."""

PART_BYTES = 8
"""The least for each object or list, on average. Read, each takes about ten times as much."""
_ANY_BYTES = 10 * 10**6


def is_hollow(data: bytes) -> bool:
    """Whether it has so many tiny objects or lists that they would fill the memory."""
    return len(data) > _ANY_BYTES and (data.count(b"{") + data.count(b"[")) * PART_BYTES > len(data)
