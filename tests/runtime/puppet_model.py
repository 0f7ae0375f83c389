"""Problem T, as a model that notes each call and misbehaves on the seeds that it is told to."""

import ctypes
import mmap
import os
import random
import subprocess
import time
from pathlib import Path

DRIVER = {}


def simulate(x, seed, strings):
    """`strings` is a folder. A file there named `all`, or for the node or seed, holds an action."""
    strings = Path(strings)
    with (strings / "calls").open("a") as calls:
        calls.write(f"{seed} {os.getpid()}\n")
    for order in (strings / "all", strings / os.environ.get("NODE", "none"), strings / str(seed)):
        if order.exists():
            getattr(Actions, order.read_text())(order)
    a, b = x["a"], x["b"]
    noise = random.Random(f"{seed} {a} {b}")
    cost = (a - 2) ** 2 + (b - 2) ** 2
    return {"cost": cost + noise.gauss(0, 0.1), "load": a + b + noise.gauss(0, 0.1)}


class Actions:
    @staticmethod
    def wait(order):
        while order.exists():
            time.sleep(0.05)
        if (then := order.with_name("then")).exists():
            getattr(Actions, then.read_text())(then)

    @staticmethod
    def linger(order):
        """Long enough that no two runs share a task."""
        time.sleep(0.3)

    @staticmethod
    def hang(order):
        """For 600 s, in C code that no signal handler interrupts, with a child and a grandchild."""
        script = 'sleep 600 & echo $$ $! >> "$0"; wait'
        subprocess.Popen(["sh", "-c", script, order.with_name("children")])
        ctypes.PyDLL(None).sleep(600)

    @staticmethod
    def hang_once(order):
        order.unlink()
        time.sleep(600)

    @staticmethod
    def segfault(order):
        ctypes.string_at(0)

    @staticmethod
    def die_once(order):
        order.unlink()
        os.kill(os.getpid(), 9)

    @staticmethod
    def fail(order):
        raise RuntimeError("no licence")

    @staticmethod
    def fail_otherwise(order):
        raise FileNotFoundError("no solver")

    @staticmethod
    def wait_for_a_dozen_calls(order):
        while order.with_name("calls").read_text().count("\n") < 12:
            time.sleep(0.05)

    @staticmethod
    def stall(order):
        time.sleep(600)

    @staticmethod
    def swell_in_company(order):
        """Take memory, up to 6 GB, for as long as the run with seed 0 is held."""
        held = []
        while order.with_name("0").exists():
            held += [b"x" * 2**26] if len(held) < 96 else []
            time.sleep(0.01)

    @staticmethod
    def use_a_gpu(order):
        """As CUDA does: load a driver, which keeps to the GPU that it first saw."""
        gpu = os.environ["CUDA_VISIBLE_DEVICES"]
        if not DRIVER:
            order.with_name("libcuda.so.1").write_text("code")
            with order.with_name("libcuda.so.1").open("r+b") as library:
                DRIVER.update(gpu=gpu, code=mmap.mmap(library.fileno(), 0))
        assert DRIVER["gpu"] == gpu
        order.with_name("gpu").write_text(gpu)

    @staticmethod
    def dawdle(order):
        time.sleep(random.SystemRandom().uniform(0, 0.03))

    @staticmethod
    def take_a_second(order):
        time.sleep(1)
