"""The x–z density over time, as a GIF."""

import io

import numpy as np
import xarray as xr
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image

from .drawing import canvas, heat, occupied

_MOST_FRAMES = 200


def animated(result: xr.Dataset) -> bytes:
    """Of a long result, the last 200 saved times: skipping some would alias the rhythm."""
    joint, frames = result.joint_xz[-_MOST_FRAMES:], []
    with canvas(1, 1) as (figure, (ax,)):
        mesh, screen = heat(ax, joint[0], "x", "z"), FigureCanvasAgg(figure)
        mesh.set_clim(0, float(joint.max()))
        ax.set(xlim=occupied(joint, "x"), ylim=occupied(joint, "z"))
        for density in joint:
            mesh.set_array(density.values.T)
            ax.set_title(f"{float(density.time):g} h")
            screen.draw()  # type: ignore[no-untyped-call]
            figure.set_layout_engine("none")
            frames.append(Image.fromarray(np.array(screen.buffer_rgba())[..., :3]))  # type: ignore[no-untyped-call]
    file = io.BytesIO()
    frames[0].save(
        file,
        "gif",
        save_all=True,
        append_images=frames[1:],
        duration=max(60, 2000 // len(frames)),
        loop=0,
    )
    return file.getvalue()
