"""Windows, Apple's GPU and Triton's compiler, each by a mock of what it does differently."""

from types import SimpleNamespace

import numpy as np
import torch

import mfclock
from mfclock.particles.torch_backend import TorchBackend


def test_on_mps_the_sum_along_a_graph_is_left_to_the_processor(monkeypatch):
    settings = {"network": "ring:degree=4", "N": 12, "runs": 2, "dt": 0.05, "t_final": 0.2}
    expected = mfclock.simulate(backend="torch", dtype="float32", **settings).means
    links, devices = TorchBackend.links.func, []

    def on_mps(backend):
        platform = SimpleNamespace(device="mps", dtype="float32")
        found = links(SimpleNamespace(layout=backend.layout, platform=platform))
        devices.extend(each.device for each in found)
        return found

    monkeypatch.setattr(TorchBackend, "links", property(on_mps))
    found = mfclock.simulate(backend="torch", dtype="float32", **settings).means
    np.testing.assert_array_equal(found, expected)
    assert set(devices) == {torch.device("cpu")}
