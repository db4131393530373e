import numpy as np
import pytest
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOHDF import vtkHDFReader


@pytest.mark.parametrize("dimensions", [2, 3])
def test_vtk_finds_a_moving_off_centre_peak(cli, dimensions):
    place, velocity = np.array([1, -1.5, 0.5]), np.array([1, 2, -1])
    if dimensions == 2:
        place[2] = velocity[2] = 0
    psi = "exp(-((x - 1)^2 + (y + 1.5)^2)/2 + 1j*(x + 2*y))" + "*exp(-(z - 0.5)^2/2 - 1j*z)" * (
        dimensions == 3
    )
    settings = [
        f"grid.shape={[64, 60, 56][:dimensions]}",
        f"grid.box={[[-7, 9], [-8, 7], [-7, 7]][:dimensions]}",
        *("model.beta=0", "model.omega=0", "model.potential=0", f"model.trap={[0] * dimensions}"),
        *(f"initial.psi={psi}", "time.dt=0.25", "time.end=0.5", "output.snapshot_every=0.25"),
    ]
    assert cli("run", "case.toml", "--output", "run", settings=settings).status == 0
    assert cli("export", "run").out.strip() == "run/series.vtkhdf"

    reader = vtkHDFReader()
    reader.SetFileName("run/series.vtkhdf")
    reader.UpdateInformation()
    assert reader.GetNumberOfSteps() == 3
    for t in (0, 0.25, 0.5):
        reader.UpdateTimeStep(t)
        image = reader.GetOutputDataObject(0)
        density, phase, flow = (
            vtk_to_numpy(image.GetPointData().GetArray(name))
            for name in ("density", "phase", "velocity")
        )
        peak = int(density.argmax())
        assert image.GetDimensions() == (64, 60, 56 if dimensions == 3 else 1)
        assert image.GetPoint(peak) == pytest.approx(place + velocity * t)
        assert density[peak] == pytest.approx((np.pi * (1 + t**2)) ** (-dimensions / 2), rel=1e-6)
        assert flow[peak] == pytest.approx(velocity, abs=1e-5)
        angle = velocity @ (place + velocity * t / 2) - dimensions / 2 * np.arctan(t)
        assert np.exp(1j * phase[peak]) == pytest.approx(np.exp(1j * angle), abs=1e-5)


@pytest.mark.parametrize("dimensions", [2, 3])
def test_vtk_reads_a_ground_state(cli, here, dimensions):
    (here / "case.toml").write_text(
        f"grid = {{shape = {[32, 28, 24][:dimensions]}, "
        f"box = {[[-7, 9], [-8, 6], [-6, 6]][:dimensions]}}}\nmodel = {{potential = '1.5*y - x'}}"
    )
    assert cli("ground-state", "case.toml", "--output", "run").status == 0
    reader = vtkHDFReader()
    reader.SetFileName(cli("export", "run").out.strip())
    reader.Update()
    image = reader.GetOutputDataObject(0)
    density = vtk_to_numpy(image.GetPointData().GetArray("density"))
    assert image.GetPoint(int(density.argmax())) == pytest.approx([1, -1.5, 0])
    assert density.max() == pytest.approx(np.pi ** (-dimensions / 2), rel=1e-5)
