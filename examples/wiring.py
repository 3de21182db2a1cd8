"""One clock on a ring, on a small world and all to all: when does the mean field fail?"""

import mfclock

PROBLEM = mfclock.Problem(alpha=2, K=0.6, D=0.001, tau_spread=0.03, t_final=960)
WIRINGS = {
    "ring": "ring:degree=4",
    "small world": "small-world:degree=4,rewire=0.3",
    "all to all": None,
}

if __name__ == "__main__":
    for name, network in WIRINGS.items():
        cells = mfclock.simulate(
            PROBLEM, network=network, N=400, runs=1, track=1, method="heun", dt=0.1
        )
        synchrony = cells.synchrony.sel(time=slice(720, None)).mean()
        print(f"{name}: synchrony {synchrony:.2f}, period {cells.neuron_period.mean():.1f} h")
