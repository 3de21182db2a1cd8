"""The report of a result of any kind."""

import json
from pathlib import Path

import xarray as xr

from ..runs import results
from .page import write_page
from .views import view_of


def write_report(result: xr.Dataset, folder: Path) -> Path:
    stored = json.loads(result.attrs["problem"]) | results.settings_of(result)
    if "inputs" in stored:  # whose numbers would fill the page
        stored["inputs"] = " ".join(each["read"] or each["name"] for each in stored["inputs"])
    settings = {name: value for name, value in stored.items() if value not in (None, [], {})}
    for name in (free := results.fitted_in(result)):
        settings.pop(name, None)
    for key, prefix in (("parameters", ""), ("spread", "spread.")) if free else ():
        if kept := [each for each in settings.pop(key, ()) if prefix + each[0] not in free]:
            settings[key] = kept
    if "spread.tau" in free:
        settings.pop("tau_spread", None)
    if isinstance(settings.get("model"), dict):
        settings["model"] = settings["model"]["name"]
    settings |= {name: result.attrs[name] for name in ("backend", "dtype") if name in result.attrs}
    return write_page(view_of(result), folder, settings)
