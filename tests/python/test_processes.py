"""The interpreter lock, signals, exit, fork and other libraries."""
import ctypes
import os
import signal
import socket
import threading

import pytest

import netobj
from netobj import Counter
from support import ANYWHERE, PATIENCE_S, Thing, eventually

UNDER_TSAN = os.environ.get("SANITIZER") == "thread"


def finish(child):
    output = child.communicate(timeout=PATIENCE_S)[0]
    return child.returncode, output


def test_an_interpreter_that_never_lets_go_of_its_lock_loses_no_lease(new_space):
    owner, client = new_space(listen=ANYWHERE, lease=0.5), new_space(lease=0.5)
    owner.export("factory", Thing())
    made = client.lookup(f"{owner.address}/factory").make("kept")
    ctypes.PyDLL(None).usleep(1_200_000)  # It stands for a long computation in C.
    assert made.name == "kept" and owner.count(Counter.EVICTIONS) == 0


@pytest.mark.parametrize("wait", ["thing.act()", "space.follow(sys.argv[1] + '-not').name"])
def test_ctrl_c_ends_a_wait_and_the_space_goes_on(owner, start_python, wait):
    calls = []

    def await_cancellation():
        calls.append(netobj.served_call())
        eventually(lambda: calls[0].is_cancelled)

    owner.export("thing", Thing(action=await_cancellation))
    child = start_python(f"""
        import _thread, signal, threading
        signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job starts with it ignored.
        space = netobj.Space()
        thing = space.lookup(sys.argv[1])
        def interrupt():
            eventually(lambda: sys._current_frames()[threading.main_thread().ident].f_code.co_name in
                               ("wait", "complete"))
            signal.raise_signal(signal.SIGINT)  # It goes to this thread, and so interrupts no system call.
        def wait():
            {wait}
        try:
            _thread.start_new_thread(interrupt, ())
            wait()
        except KeyboardInterrupt:
            print("interrupted", thing.add(1))
    """, f"{owner.address}/thing")
    assert finish(child) == (0, "interrupted 11\n")
    assert all(eventually(lambda: call.is_cancelled) for call in calls)


def test_a_signal_handler_runs_during_a_call_and_may_make_calls(share):
    released = threading.Event()

    def action():
        signal.pthread_kill(threading.main_thread().ident, signal.SIGUSR1)
        return released.wait(PATIENCE_S)

    thing = share(Thing(action=action))
    previous = signal.signal(signal.SIGUSR1, lambda number, frame: thing.add(1) and released.set())
    assert thing.act().value is True
    signal.signal(signal.SIGUSR1, previous)


@pytest.mark.parametrize("number, handler, outcome", [(signal.SIGTERM, "default_int_handler", "stopped"),
                                                      (signal.SIGINT, "default_int_handler", "interrupted"),
                                                      (signal.SIGINT, "SIG_DFL", "stopped")])
def test_a_signal_ends_serving(start_python, tmp_path, monkeypatch, number, handler, outcome):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(str(tmp_path / "notify"))
        manager.settimeout(PATIENCE_S)
        monkeypatch.setenv("NOTIFY_SOCKET", manager.getsockname())
        child = start_python(f"""
            import signal
            signal.signal(signal.SIGINT, signal.{handler})
            try:
                netobj.Space().serve()
                print("stopped")
            except KeyboardInterrupt:
                print("interrupted")
        """)
        assert manager.recv(100) == b"READY=1"
        child.send_signal(number)
        assert finish(child) == (0, outcome + "\n")


def test_exit_closes_spaces_whatever_their_threads_are_doing(owner, start_python, monkeypatch):
    # Python itself ends the thread of a method that never returns, and nobody joins that.
    monkeypatch.setenv("TSAN_OPTIONS", os.environ.get("TSAN_OPTIONS", "") + ":report_thread_leaks=0")
    owner.export("thing", Thing())
    child = start_python("""
        import contextlib, threading
        space, other = netobj.Space(listen=ANYWHERE, grace=0, log="off"), netobj.Space(grace=0, log="off")
        kept = space.lookup(sys.argv[1]).make("kept")
        stuck = threading.Event()
        def spin():
            stuck.set()
            while True:
                time.sleep(0.001)
        space.export("thing", Thing(action=spin))
        thing = other.lookup(space.address + "/thing")
        def keep_calling(call):
            while True:
                with contextlib.suppress(netobj.Error):
                    call()
        for call in thing.act, lambda: thing.make(""), lambda: other.lookup(space.address + "/thing"):
            threading.Thread(target=keep_calling, args=[call], daemon=True).start()
        stuck.wait()
        sys.exit(3)
    """, f"{owner.address}/thing")
    assert finish(child) == (3, "")
    eventually(lambda: owner.count(Counter.OBJECTS) == 1)


@pytest.mark.skipif(UNDER_TSAN, reason="ThreadSanitizer lets no child of a program with threads start one")
def test_children_leave_their_parents_spaces_alone_and_open_their_own(new_space, start_python):
    owner = new_space(listen="unix:@")
    owner.export("thing", Thing())
    child = start_python("""
        import multiprocessing, subprocess, warnings
        warnings.simplefilter("ignore", DeprecationWarning)  # Python warns of any fork beside threads.
        space = netobj.Space()
        thing = space.lookup(sys.argv[1])
        made = thing.make("kept")
        made.next = Thing(action=lambda: subprocess.run(["true"]).returncode)
        def work():
            try:
                thing.add(1)
            except netobj.Invalid:
                with netobj.Space() as own:
                    mine = Thing()
                    print(own.lookup(sys.argv[1]).echo(mine) is mine)
        process = multiprocessing.get_context("fork").Process(target=work)
        process.start()
        process.join()
        if not os.fork():
            del made
            sys.exit(5)
        print(process.exitcode, os.waitstatus_to_exitcode(os.wait()[1]), made.name, made.next.act())
    """, f"{owner.address}/thing")
    assert finish(child) == (0, "True\n0 5 kept 0\n")


@pytest.mark.skipif(UNDER_TSAN, reason="ThreadSanitizer can't see into gRPC")
@pytest.mark.parametrize("order", ["import grpc; space = open_space()", "space = open_space(); import grpc"])
def test_grpcio_in_the_same_process_calls_a_python_object(owner, start_python, order):
    owner.export("learnt", netobj.loads("interface Learnt {};").Learnt())
    child = start_python(f"""
        def open_space():
            return netobj.Space(listen="grpc://127.0.0.1:0")
        {order}
        space.export("thing", Thing(action=lambda: 1 / 0))
        import logging
        logging.disable()
        space.export("learnt", netobj.idl_of(netobj.Space().lookup(sys.argv[1])).Learnt())
        with grpc.insecure_channel(space.address.removeprefix("grpc://")) as channel:
            def call(method, request, name="thing"):
                return channel.unary_unary("/sample.Thing/" + method)(request, metadata=[("netobj-object", name)])
            try:
                call("add", b"", "learnt")
            except grpc.RpcError as error:
                print(error.details().rpartition(": ")[2])
            print(call("add", bytes([2 << 3, 2, 3 << 3, 4])).hex())  # 1 + 2, in zigzag
            try:
                call("act", b"")
            except grpc.RpcError as error:
                print(error.details().rpartition(": ")[2])
            print(netobj.Space().lookup(space.address + "/thing").add(1))
    """, f"{owner.address}/learnt")
    assert finish(child) == (0, "the object is a Learnt, not a sample::Thing\n"
                                "0806\nthe method raised ZeroDivisionError\n11\n")
