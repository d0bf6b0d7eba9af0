"""The table of the targets for large data. docs/internals/benchmarks.md gives the method of each row."""
from contestants import CIPHER, ICEORYX, NETOBJ_TCP, ZEROMQ, Contestant
from processes import Readings
from session import Session
from streams import Flood, bare_flood, camera, trickle, weighed_flood
from table import LONG_TIME, SHARE, TIME, Figure, Load, Row

ECHO = Load("bulk", length=2)

SWEEP = {"64": 64, "4k": 4 << 10, "64k": 64 << 10, "1m": 1 << 20, "32m": 32 << 20}


def plain_echo_and_cipher(session: Session, _: Contestant) -> Readings:
    """Gives what an echo with TLS may cost: the echo without it, and 1.3 times the cipher's own time."""
    with CIPHER.running(session.programs, ECHO.arguments(session, CIPHER)) as cipher:
        cipher_us = cipher.readings(2 * ECHO.length * session.seconds)["time_us"]
    plain_us = ECHO(session, NETOBJ_TCP)["time_us"]
    return {"time_us": plain_us + 1.3 * cipher_us, "plain_us": plain_us, "cipher_us": cipher_us}


ROWS = [
    Row("octets", "a call with 6 MiB of octet", Load("octets", length=3), TIME, {"tcp": 0.9, "unix": 0.6},
        only_peer="bench-omniorb"),
    Row("samples", "a call with 6 MiB of uint16", Load("samples", length=3), TIME, {"tcp": 1, "unix": 0.6},
        only_peer="bench-omniorb"),
    Row("secured", "a 64 KiB echo", ECHO, TIME, {"tls": 1}, baseline=("allowance", plain_echo_and_cipher)),
    Row("echo", "a 64 KiB echo", ECHO, TIME, {"grpc": 0.5}),
    Row("trickle", "a stream of 64-byte items", trickle, Figure("time_us", "ns", lambda us: 1e3 * us), {"tcp": 1},
        peers=[ZEROMQ]),
    Row("flood", "2 GB in sequences of 1 MiB", Flood("flood"), LONG_TIME, {"tcp": 1.25},
        baseline=("bare TCP", bare_flood), rounds=5),
    Row("floodbuf", "2 GB in buffers of 1 MiB", Flood("flood-buffers"), LONG_TIME, {"tcp": 1.25},
        baseline=("bare TCP", bare_flood), rounds=5),
    Row("window", "its heap, over its window", weighed_flood, SHARE, {"tcp": 100}, is_absolute=True, rounds=3),
    Row("stopped", "frames missed if 1 of 3 stops", camera, Figure("missed", ""), {"tcp": 0, "unix": 0},
        is_absolute=True, rounds=3),
    *(Row(f"sweep{name}", f"a call with {size:,} bytes", Load("octets", size=size), TIME, {"tcp": None, "unix": None},
          only_peer="bench-omniorb") for name, size in SWEEP.items()),
    *(Row(f"lend{name}", f"handing {size:,} bytes over", Load("handover", size=size), TIME, {"unix": 3},
          baseline=("null call", Load())) for name, size in SWEEP.items()),
    *(Row(f"{manner[:4]}{name}", f"reading {size:,} shared bytes", Load("buffer", size=size), TIME, {"unix": target},
          peers=[ICEORYX.variant(manner)])
      for manner, target in (("waiting", 0.5), ("polling", 3)) for name, size in SWEEP.items()),
]
