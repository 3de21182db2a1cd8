"""A drug blocks coupling for 25 days, and is washed out. The common rhythm fades and returns."""

import mfclock

problem = mfclock.Problem(alpha=2, K=0.6, D=0.02, pulses="240..840:K=0", t_final=2400, save_every=1)
result = mfclock.simulate(problem, N=5000, runs=2, method="heun", dt=0.1, bins=20)
x = result.run_means.sel(species="x")
for label, end in (("before", 240), ("blocked", 840), ("washed out", 2400)):
    day = x.sel(time=slice(end - 24, end))
    amplitude = (day.max("time") - day.min("time")).mean("run") / 2
    print(f"{label}: {amplitude:.3f} is the amplitude of the mean of x")
