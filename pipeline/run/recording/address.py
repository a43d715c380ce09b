"""Where a feed is, and who may see its key."""

import os
import re
from dataclasses import dataclass, field
from urllib.parse import quote, quote_plus, unquote_plus

import httpx

from pipeline.common.errors import InputError

_HEADER_NAME = re.compile(r"[\w!#$%&'*+.^`|~-]+", re.ASCII)
_SHORTEST_TELLING_KEY = 8
"""A shorter key could be part of any text by chance."""


@dataclass(frozen=True)
class Address:
    """A feed's URL and key. Messages show only the host, since any other part may be a secret."""

    url: httpx.URL = field(repr=False)
    key: str = field(default="", repr=False)
    key_headers: dict[str, str] = field(default_factory=dict, repr=False)
    key_parameter: str | None = None

    @property
    def host(self) -> str:
        return self.url.netloc.decode()

    def is_own(self, url: httpx.URL) -> bool:
        """Whether the URL is on the feed's server, and reached no less safely."""
        own = self.url
        upgraded = url.scheme == "https" and url.port is None and own.port is None
        return url.host == own.host and (
            upgraded or (url.scheme, url.port) == (own.scheme, own.port)
        )

    def with_key(self, url: httpx.URL) -> httpx.URL:
        """The URL with the key's parameter, if there is one. The others stay as they were typed."""
        if not self.key_parameter:
            return url
        parts = [part for part in url.query.decode().split("&") if part]
        parts = [part for part in parts if unquote_plus(part.split("=")[0]) != self.key_parameter]
        parts.append(f"{quote_plus(self.key_parameter)}={quote_plus(self.key)}")
        return url.copy_with(query="&".join(parts).encode())

    def is_key_in(self, content: bytes) -> bool:
        spellings = (self.key, quote(self.key), quote_plus(self.key))
        telling = len(self.key) >= _SHORTEST_TELLING_KEY
        return telling and any(spelling.encode() in content for spelling in spellings)


def read_address(
    url: str, variable: str, header: str | None, bearer: bool, parameter: str | None
) -> Address:
    """Checks the URL, and takes the key from the environment if a way to send it is named."""
    try:
        parsed = httpx.URL(url.strip())
        usable = parsed.scheme in ("http", "https") and parsed.host and (parsed.port or 0) < 2**16
    except (httpx.InvalidURL, ValueError):
        usable = False
    if not usable:
        raise InputError("The feed's URL must begin with http:// or https:// and name a server.")
    ways = (header is not None) + bearer + (parameter is not None)
    if not ways:
        return Address(parsed)
    if ways > 1:
        raise InputError("Give only one of --key-header, --key-bearer and --key-param.")
    name = parameter if header is None else header
    if name is not None and not (_HEADER_NAME if header else re.compile("[^=&]+")).fullmatch(name):
        raise InputError("--key-header and --key-param take only a name, such as x-api-key.")

    key = os.environ.get(variable, "").strip()
    if not key:
        # The variable's name is not shown, since it may be the key itself, given by mistake.
        raise InputError(
            "The feed's key is not set. Put it in the environment variable KNOCKON_FEED_KEY, or in "
            "the one that --key-env names."
        )
    if not (key.isascii() and key.isprintable()):
        raise InputError("The feed's key holds a line break or a character that is not ASCII.")
    if parameter:
        return Address(parsed, key, key_parameter=parameter)
    return Address(parsed, key, {header: key} if header else {"Authorization": f"Bearer {key}"})
