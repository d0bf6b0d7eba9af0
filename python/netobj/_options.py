"""Turns the keyword arguments of a Space into the library's flags."""
from __future__ import annotations

import datetime
import os
from collections.abc import Mapping

_FLAG = "--netobj-"
_TIMES = {"grace", "handshake-timeout", "keepalive", "lease"}


def _spell(name: str, value: object) -> str:
    if isinstance(value, bool):
        return ("trace" if name == "cycles" else "warning" if name == "log" else "on") if value else "off"
    if isinstance(value, datetime.timedelta):
        value = value.total_seconds()
    if isinstance(value, (int, float)) and name in _TIMES:
        return f"{round(value * 1000)}ms"
    if isinstance(value, (list, tuple)):
        return ",".join(_spell(name, each) for each in value)
    return os.fsdecode(value) if isinstance(value, (bytes, os.PathLike)) else str(value)


def flags_for(options: Mapping[str, object], argv: list[str] | None) -> tuple[bytes, ...]:
    """As in C, a flag in `argv` beats a variable of the environment, which beats the program's own choice."""
    if argv is not None and not isinstance(argv, list):
        raise TypeError(f"argv is a list such as sys.argv, not {type(argv).__name__}; give an address as listen=")
    flags = [f"{_FLAG}{name.replace('_', '-')}={_spell(name.replace('_', '-'), value)}"
             for name, value in options.items() if value is not None and not os.environ.get(f"NETOBJ_{name.upper()}")]
    if argv:
        end = argv.index("--") if "--" in argv else len(argv)
        flags += [word for word in argv[1:end] if word.startswith(_FLAG)]
        argv[1:end] = [word for word in argv[1:end] if not word.startswith(_FLAG)]
    return tuple(map(os.fsencode, flags))
