"""The test clock, for tests in Python. They must run under test-clock, and tests/support/timing.h has the rules."""
import ctypes
import time

PATIENCE_S = 25

module = ctypes.CDLL(None)
if not hasattr(module, "test_clock_now_ns"):
    raise ImportError("run these tests through CTest, or with build/bin/test-clock before the interpreter")
module.test_clock_now_ns.restype = ctypes.c_uint64
module.test_clock_sleep_until.argtypes = [ctypes.c_uint64]
module.test_clock_await_idle.restype = ctypes.c_bool


def now():
    """Returns the time in seconds, as the library reads it."""
    return module.test_clock_now_ns() / 1e9


def await_idle():
    assert module.test_clock_await_idle(), "the test's threads never came to rest"


def advance(seconds):
    """Moves the clock on by at least this much, and waits until all that fell due has been done."""
    await_idle()
    module.test_clock_sleep_until(module.test_clock_now_ns() + int(seconds * 1e9))
    await_idle()


def keep_real_time(test):
    """Keeps the clock from skipping until the test ends."""
    module.test_clock_hold(1)
    test.addCleanup(module.test_clock_hold, -1)


def pause_before_retry():
    time.sleep(0.01)


def eventually(condition):
    """Waits until the condition returns a true value, and returns that."""
    until = now() + PATIENCE_S
    while not (value := condition()):
        assert now() < until, "it never came true"
        pause_before_retry()
    return value
