"""The options of a store's URL. redis-py takes any, and fails on a bad one only when it dials."""

import codecs
import math
import os
import ssl
from urllib.parse import parse_qsl, urlencode, urlsplit

from redis import ConnectionPool, RedisError
from redis.connection import URL_QUERY_ARGUMENT_PARSERS

from dppm.errors import DppmError

_FILES = ("ssl_ca_certs", "ssl_ca_path", "ssl_certfile", "ssl_keyfile")
# Its other options take Python objects, or change the form of its replies.
_TEXTS = {"host", "port", "username", "password", "client_name", "lib_name", "lib_version"}
_TEXTS |= {"encoding", "encoding_errors"}


def check_options(url: str) -> None:
    parts = urlsplit(url)
    for name, value in parse_qsl(parts.query):
        if fault := _fault(parts.scheme, name, value):
            # Then the "option" may be a piece of the password.
            if "@" in parts.query and "@" not in parts.netloc:
                raise DppmError(
                    "invalid_setting", "DPPM_REDIS_URL: Percent-encode the signs in a password."
                )
            raise DppmError(
                "invalid_setting",
                f"DPPM_REDIS_URL: The option {name!r} {fault}. Correct it, or leave it out.",
            )


def _fault(scheme: str, name: str, value: str) -> str | None:
    if not (name in (*URL_QUERY_ARGUMENT_PARSERS, *_TEXTS) or name.startswith("ssl_")):
        return "is not one that dppm can use"
    try:
        pool = ConnectionPool.from_url(f"{scheme}:///?{urlencode({name: value})}")
        pool.make_connection()  # This does not dial.
        _check_value(name, pool.connection_kwargs.get(name))
    except TypeError:
        return f"does not apply to {scheme}://"
    except (ValueError, LookupError, RedisError):
        return "cannot have that value"
    return "names no file" if name in _FILES and not os.path.exists(value) else None


def _check_value(name: str, value: object) -> None:
    match value:
        case int() if name == "ssl_min_version":
            ssl.TLSVersion(value)
        case int() if value < 0:
            raise ValueError
        case float() if not 0 < value < math.inf:
            raise ValueError
        case str() if name == "encoding" and codecs.lookup(value).name != "utf-8":
            raise ValueError
