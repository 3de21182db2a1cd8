"""A joint density over time, as a GIF."""

import io

import numpy as np
import xarray as xr
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image

from .drawing import canvas, heat, literal, occupied, unit_of

_MOST_FRAMES = 200


def animated(density: xr.DataArray) -> bytes:
    """Of a long result, the last 200 saved times: skipping some would alias the rhythm."""
    joint, frames = density[-_MOST_FRAMES:], []
    across, up = map(str, joint.dims[1:])
    with canvas(1, 1) as (figure, (ax,)):
        mesh, screen = heat(ax, joint[0]), FigureCanvasAgg(figure)
        mesh.set_clim(0, min(float(joint.max()), 2 * float(joint.max((across, up)).quantile(0.8))))
        ax.set(xlim=occupied(joint, across), ylim=occupied(joint, up))
        for frame in joint:
            mesh.set_array(frame.values.T)
            ax.set_title(literal(f"{float(frame.time):g} {unit_of(joint)}"))
            screen.draw()  # type: ignore[no-untyped-call]
            figure.set_layout_engine("none")
            frames.append(Image.fromarray(np.array(screen.buffer_rgba())[..., :3]))  # type: ignore[no-untyped-call]
    file, duration = io.BytesIO(), max(60, 2000 // len(frames))
    frames[0].save(file, "gif", save_all=True, append_images=frames[1:], duration=duration, loop=0)
    return file.getvalue()
