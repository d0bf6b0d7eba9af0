"""What happens to spaces when the process exits or forks."""
from __future__ import annotations

import atexit
import os
import threading
from typing import TYPE_CHECKING

from . import _native

if TYPE_CHECKING:
    from ._space import Space

spaces: dict[Space, None] = {}
"""These are the open spaces, in the order of their opening. They serve even if the program has dropped them."""


def _close_all() -> None:
    try:
        while spaces:
            spaces.popitem()[0].close()
    finally:
        _native.shut_out_threads()


def start() -> None:
    """A child leaves its parent's spaces alone, since it shares their connections."""
    _native.set_main_thread(threading.main_thread().ident or 0)
    atexit.register(_close_all)
    os.register_at_fork(after_in_child=spaces.clear)
