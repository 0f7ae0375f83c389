"""Passwords in URLs. All text that is stored or shown passes `without_password`."""

import re
from typing import Any

HIDDEN = "***"
"""Stands for a password in settings, so that they are not used by mistake for the real ones."""

# A database's password may hold a slash, while digits before a slash are a port. A path that was
# made of a URL has lost one of the slashes after its scheme.
_LOGIN = re.compile(
    r"(?P<scheme>[A-Za-z][\w+.-]{1,30}://?+)"
    r"(?P<login>(?:[^/\s:@]*+:(?!\d+/)[^\s@]*+)?+[^/\s]{0,500})@"
)
_PARAMETER = re.compile(
    r"(?i)(?P<name>[?&;](?:password|passwd|pwd|secret|sig|(?:\w{1,20}_)?token|api_?key)=)"
    r"(?P<value>[^&;\s'\"]++)"
)
_VARIABLE = re.compile(r"(?:[^:]*:)?\$?\{\w+\}")


def without_password(text: str, mark: str = "") -> str:
    """`text` without the ``user:password@`` or ``?password=`` of any URL, or with `mark` there.

    A variable such as ``${TOKEN}`` is no secret. Nor is a lone user, as in ``ssh://git@host``,
    except on the web, where it is a token.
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

    return _PARAMETER.sub(parameter, _LOGIN.sub(login, text))


def without_passwords(settings: Any) -> Any:
    """JSON values, with `HIDDEN` for each password in their texts."""
    if isinstance(settings, dict):
        return {key: without_passwords(value) for key, value in settings.items()}
    if isinstance(settings, list):
        return [without_passwords(value) for value in settings]
    return without_password(settings, HIDDEN) if isinstance(settings, str) else settings


def lacks_a_password(text: str) -> bool:
    """Whether `without_passwords` has taken one out of this text."""
    return bool(re.search(rf"(?:/|[?&;]\w+=){re.escape(HIDDEN)}(?:@|&|;|\s|$|['\"])", text))


def bytes_without_password(contents: bytes) -> bytes:
    text = contents.decode(errors="surrogateescape")
    return without_password(text, HIDDEN).encode(errors="surrogateescape")
