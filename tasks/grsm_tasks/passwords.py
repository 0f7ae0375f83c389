"""Passwords in URLs. All text that is stored or shown passes `without_password`."""

import re
from typing import Any

HIDDEN = "***"
"""Stands for a password in settings, so that they are not used by mistake for the real ones."""

# A database's password may hold a slash, while digits before a slash are a port. A path that was
# made of a URL has lost one of the slashes after its scheme. In JSON a quote ends a bare host, and
# an image's digest follows an @ too. The lengths are bounded, so that the work on a file is linear.
_LOGIN = re.compile(
    r"(?P<scheme>[A-Za-z][\w+.-]{1,30}://?+)(?![\w.-]*+(?::\d+)?\\?\")"
    r"(?P<login>(?:[^/\s:@]*+:(?!\d+/)[^\s@]{0,2000}+)?+[^/\s]{0,4000})@(?!sha256:)"
)
# A message that quotes only the start of a value may end before the @. What follows the colon is
# then no port, nor a placeholder for one, nor an image's tag or a Databricks secret's name.
_CUT_LOGIN = re.compile(
    r"(?<!docker)(?<!databricks)(?<=\w)://[^/\s:\[]*+:"
    r"(?![{$<\\]|\d{1,5}(?![\w%]))[^/\s@]{6,}+(?!\S)"
)
_PARAMETER = re.compile(
    r"(?i)(?P<name>[?&;](?:sig|pass|odbc_connect|[\w-]{0,30}"
    r"(?:password|passwd|pwd|secret|signature|token|(?:api|access|account)[_-]?key))=)"
    r"(?P<value>(?:[^&;\s'\"]|'(?=\w))++)"
)
_VARIABLE = re.compile(r"(?:[^:]*:)?\$?\{\w+\}")


def without_password(text: str, mark: str = "") -> str:
    """`text` without the ``user:password@`` or ``?password=`` of any URL, or with `mark` there.

    A variable such as ``${TOKEN}`` is no secret. Nor is a lone user, as in ``ssh://git@host``,
    except on the web, where it is a token. Without a `mark` the text is taken for a message, in
    which a URL may be cut short.
    """
    if ":/" not in text:
        return text

    def login(found: re.Match[str]) -> str:
        is_secret = ":" in found["login"] or "http" in found["scheme"].lower()
        if not is_secret or _VARIABLE.fullmatch(found["login"]):
            return found[0]
        return found["scheme"] + (f"{mark}@" if mark else "")

    def parameter(found: re.Match[str]) -> str:
        return found[0] if _VARIABLE.fullmatch(found["value"]) else found["name"] + mark

    text = _PARAMETER.sub(parameter, _LOGIN.sub(login, text))
    return text if mark else _CUT_LOGIN.sub("://…", text)


def without_passwords(settings: Any) -> Any:
    """JSON values, with `HIDDEN` for each password in their texts."""
    if isinstance(settings, dict):
        return {key: without_passwords(value) for key, value in settings.items()}
    if isinstance(settings, list):
        return [without_passwords(value) for value in settings]
    return without_password(settings, HIDDEN) if isinstance(settings, str) else settings


def lacks_a_password(text: str) -> bool:
    """Whether `without_passwords` has taken one out of this text."""
    return bool(re.search(rf"(?:/|[?&;][\w-]+=){re.escape(HIDDEN)}(?:[@&;\s'\"\\]|$)", text))


def bytes_without_password(contents: bytes) -> bytes:
    text = contents.decode(errors="surrogateescape")
    return without_password(text, HIDDEN).encode(errors="surrogateescape")
