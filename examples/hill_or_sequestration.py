"""Two kinds of repression, in networks whose neurons differ in period by 3%."""

import mfclock

hill = mfclock.Problem(alpha=2, K=0.6, D=0.002, tau_spread=0.03, t_final=600)
sequestration = hill.replace(model="sequestration", alpha=20, A=0.9, Kd=1e-5, box="0,6")
for problem in (hill, sequestration):
    found = mfclock.rhythm(
        mfclock.simulate(problem, N=2000, runs=4, method="heun", dt=0.05, bins=20)
    )
    print(
        f"{problem.model}: {found.verdict.item()}, period {found.period:.2f} ± "
        f"{found.period_error:.2f} h, common variance {found.common_variance:.2f}"
    )
