"""How near the paper's kernel comes to the limit that its count of instructions sets, with AVX2.

The limit is the rate at which these cores do vector arithmetic that waits for nothing, over the
vector arithmetic in the kernel's inner loops. It takes loads, stores and divisions to be free.
"""

import os
import re
import tempfile

import numpy as np
from graphs import STEPS, steps_alone
from timing import CORES, best_seconds, describe_machine

from mfclock.kernels import jit

N, RUNS, ROUNDS = 10_000, 16 * CORES, 2_000_000
LOOPS = {  # an instruction that tells each from those below it, and its neurons in one pass
    "Philox": ("vpmuludq", 128),
    "logarithm": ("vpsrad", 64),
    "sine and cosine": ("vsqrtps", 32),
    "step and walls": ("vpmaxud", 16),
}
CHAINS = 7  # of each of two kinds, which fills the sixteen registers


def inner_loops(assembly):
    for body in re.findall(r"(?ms)^(\.LBB0_\d+):\n((?:\t[^j][^\n]*\n)+)\tj\w+\t\1$", assembly):
        yield re.findall(r"(?m)^\t(\w+)", body[1])


def write_peak(code, team, numbers):
    """Products and exclusive ors, which go to different ports."""
    factor, bits = numbers.load(0, 8), numbers.load(8, 8).as_bits()
    products = [code.variable(numbers.load(k, 8)) for k in range(CHAINS)]
    words = [code.variable(numbers.load(k, 8).as_bits()) for k in range(CHAINS)]
    with code.loop(0, ROUNDS):
        for product, word in zip(products, words, strict=True):
            product.value *= factor
            word.value = (word.value ^ bits) + bits
    numbers[16 + 8 * team.member] = sum(
        p.value + w.value.as_float() for p, w in zip(products, words, strict=True)
    )


if __name__ == "__main__":
    describe_machine()
    with tempfile.TemporaryDirectory() as folder:
        os.environ["MFCLOCK_CACHE"] = folder  # a cached kernel has no assembly
        numbers, peak = np.ones(16 + 8 * CORES, np.float32), jit.kernel(write_peak)
        calls = {"steps": steps_alone(N, RUNS), "peak": lambda: peak.together(CORES, numbers)}
        seconds = best_seconds(calls, 40)
    (kernel,) = (each for key, each in jit._kernels.items() if "StepWriter" in key)
    loops, total = list(inner_loops(*kernel._function.inspect_asm().values())), 0
    for name, (mark, neurons) in LOOPS.items():
        loops.remove(loop := next(loop for loop in loops if mark in loop))
        arithmetic = sum(op[0] == "v" and not re.search("mov|broadcast", op) for op in loop)
        total += arithmetic / neurons
        each = len(loop) / neurons, arithmetic / neurons
        print("{:16} {:.2f} instructions a neuron, {:.2f} of arithmetic".format(name, *each))
    limit = CORES * ROUNDS * 3 * CHAINS / seconds["peak"] / total
    rate = N * RUNS * STEPS / seconds["steps"]
    print(f"{total:.1f} allow {limit / 1e6:.0f} M/s. We reach {rate / 1e6:.0f}: {rate / limit:.0%}")
