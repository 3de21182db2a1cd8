"""Your own model: noisy FitzHugh–Nagumo neurons, coupled through a synaptic variable.

x is the voltage, y the recovery variable and z the share of open synaptic channels.
"""

import math

import mfclock


def drift(x, y, z, mean, p):
    synapse = p.K * mean.z * (1 - x)
    release = 1 / (1 + math.exp(-2 * x))
    return x - x**3 / 3 - y + p.current + synapse, 0.2 * (x + 0.7 - 0.8 * y), release * (1 - z) - z


if __name__ == "__main__":
    problem = mfclock.Problem(
        model=drift, parameters={"current": 0.7}, K=1, D=0.01, tau=1,
        box="-3,3,-2,3,0,1", init_mean="0,0.5,0.3", init_var="0.1,0.05,0.003",
    )  # fmt: skip
    long = mfclock.simulate(problem, t_final=400, N=2000, runs=2, method="heun", dt=0.02, bins=20)
    found = mfclock.rhythm(long)
    print(f"The rhythm is {found.verdict.item()}, with a period of {found.period:.2f}.")
    short = mfclock.compare(mfclock.simulate(problem, t_final=2, N=10_000, runs=20, method="heun"))
    print(f"Networks against mean field: {short.verdict.item()}")
