"""Drawing costs nothing until a figure is wanted, and leaves the user's own figures alone."""

import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import matplotlib
import numpy as np
import pytest
import seaborn
from marks import ROOT
from matplotlib import pyplot
from matplotlib.colors import to_hex

import mfclock
from mfclock.reporting.drawing import canvas, rendered
from mfclock.reporting.views import view_of

STORED = ROOT / "tests/stored/format-2"


def plots_of(kind):
    return {plot.name: plot for plot in view_of(mfclock.load(STORED / f"{kind}.nc")).plots}


def imported_by(*arguments):
    command = [sys.executable, "-X", "importtime", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    return set(re.findall(r"(?m)^import time:.*\| +(seaborn|matplotlib)$", done.stderr))


@pytest.mark.parametrize("line", ["--help", "mc --N 10 --runs 1", "export FILE --out a.csv"])
def test_a_command_that_draws_nothing_imports_nothing_for_drawing(line):
    words = [STORED / "mc.nc" if word == "FILE" else word for word in line.split()]
    assert not imported_by("-m", "mfclock", *words)


@pytest.mark.slow
def test_a_view_of_any_kind_imports_seaborn_only_when_it_is_drawn():
    code = (
        "import sys, mfclock; from mfclock.reporting import drawing, views\n"
        "found = [views.view_of(mfclock.load(path)) for path in sys.argv[1:]]\n"
    )
    assert not imported_by("-c", code, *STORED.glob("*.nc"))
    code += "drawing.rendered(found[0].plots[0], 'png')"
    assert imported_by("-c", code, STORED / "mc.nc") == {"seaborn", "matplotlib"}


def test_threads_draw_the_same_figures_and_leave_matplotlib_as_it_was():
    plots = [*plots_of("graph").values()][:2] * 2
    with matplotlib.rc_context({"font.size": 31}):
        before = dict(matplotlib.rcParams.copy())
        with ThreadPoolExecutor(4) as pool:
            images = list(pool.map(lambda plot: rendered(plot, "png"), plots))
        assert dict(matplotlib.rcParams.copy()) == before
    assert images == [rendered(plot, "png") for plot in plots]
    assert not pyplot.get_fignums()


@pytest.mark.parametrize(("kind", "style"), [("mc", "-"), ("solve", "--"), ("model", "-")])
def test_each_species_has_its_colour_and_each_engine_its_line(kind, style):
    plot = plots_of(kind)["moments"]
    with canvas(plot.panels, plot.columns) as (_, axes):
        plot.draw(axes)
        lines = [line for ax in axes for line in ax.lines]
        colours = {line.get_label(): to_hex(line.get_color()) for line in lines}
    assert {line.get_linestyle() for line in lines} == {style}
    palette = seaborn.color_palette("colorblind").as_hex()
    assert colours == dict(zip(plot.data.species.values, palette, strict=False))


def test_a_marginal_is_drawn_at_the_height_of_its_density():
    plot = plots_of("solve")["marginal_x"]
    with canvas(2, 2) as (_, axes):
        plot.draw(axes)
    drawn = axes[1].lines[-1].get_xydata().T
    np.testing.assert_allclose(drawn, [plot.data.x, plot.data[-1]], atol=1e-12)


@pytest.mark.filterwarnings("ignore:A wall shapes")
def test_a_map_has_each_point_and_its_marker_at_its_parameters():
    vary = ["K=1,0,0.3", "alpha=3,1.5"]
    result = mfclock.sweep(vary=vary, engine="particles", N=2, runs=1, dt=0.5, t_max=100)
    result["verdict"] = result.verdict.copy(data=[["damped"] * 2] * 2 + [["undecided", "damped"]])
    plot = view_of(result).plots[0]
    with canvas(plot.panels, plot.columns) as (_, axes):
        plot.draw(axes)
    ax, ordered = axes[0], plot.data.amplitude.sortby(["K", "alpha"])
    assert [text.get_text() for text in ax.get_xticklabels()] == ["0", "0.3", "1"]
    assert [text.get_text() for text in ax.get_yticklabels()] == ["1.5", "3"]
    assert not ax.yaxis_inverted()
    np.testing.assert_array_equal(ax.collections[0].get_array(), ordered.T)
    assert ax.lines[0].get_xydata().tolist() == [[1.5, 1.5]]  # K = 0.3 and α = 3
