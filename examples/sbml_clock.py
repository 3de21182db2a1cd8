"""A clock from SBML: one cell, noisy cells that drift apart, and coupling that holds them."""

from pathlib import Path

from matplotlib.figure import Figure

import mfclock

HERE = Path(__file__).parent

if __name__ == "__main__":
    cell = mfclock.ode(model=HERE / "clock.xml")
    print(f"One cell has a period of {cell.period:.2f} h.")

    model = mfclock.Model.read(HERE / "coupled_clock.toml")
    figure = Figure((8, 3.5), layout="constrained")
    panels = figure.subplots(2, sharex=True, sharey=True)
    for panel, name, K in zip(panels, ("alone", "coupled"), (0, 0.1), strict=True):
        cells = mfclock.simulate(model=model, K=K, N=1000, runs=1, t_final=1200, save_every=2)
        late = cells.means.sel(species="M", time=slice(1150, None))
        print(f"{name}: after 50 days the mean of M swings by {late.max() - late.min():.2f}")
        panel.plot(cells.time / 24, cells.means.sel(species="M"), linewidth=0.8)
        panel.set(title=f"1000 cells, {name}", ylabel="mean of M (nM)")
    panel.set_xlabel("time (days)")
    figure.savefig("sbml.png", dpi=100)

    found = mfclock.compare(mfclock.simulate(model=model, N=1000, runs=4, t_final=24), tol=1e-2)
    print(f"Networks against mean field: {found.verdict.item()}")
