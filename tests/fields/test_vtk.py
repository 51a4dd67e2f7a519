"""Reads the fields with the real VTK library, and samples them inside curved cells."""

import os
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonCore import reference
from vtkmodules.vtkIOXML import vtkXMLPUnstructuredGridReader, vtkXMLUnstructuredGridReader

MPIRUN = [
    "mpirun",
    "--oversubscribe",
    "--allow-run-as-root",
    "--mca",
    "btl",
    "self,vader",
    "--mca",
    "pml",
    "ob1",
    "-n",
]

CURVED = """
equations = { viscosity = 0.01, gas_constant = 2 }
boundary.default.kind = "exact"
time.end = 0
output.fields_every = 1
[mesh.box]
lower = [0, 0, 0]
upper = [1, 1, 1]
elements = [2, 1, 1]
map = ["x + 0.2 * y^2", "y + 0.15 * z * x", "z - 0.2 * x^2"]
[exact]
density = "2 + x - 0.5 * y"
velocity = ["z + 0.3 * x", "2 * x", "-y"]
pressure = 3
"""


def run(folder, case, *settings, ranks=1):
    (folder / "case.toml").write_text(case)
    launcher = [*MPIRUN, str(ranks)] if ranks > 1 else []
    options = [word for setting in settings for word in ("--set", setting)]
    command = [os.environ["HEXFLUX"], "run", "case.toml", "--output", ".", "--threads", "1"]
    subprocess.run([*launcher, *command, *options], cwd=folder, check=True)


def frames(index):
    for entry in ElementTree.parse(index).iter("DataSet"):
        joined = entry.get("file").endswith(".pvtu")
        reader = vtkXMLPUnstructuredGridReader() if joined else vtkXMLUnstructuredGridReader()
        reader.SetFileName(str(index.parent / entry.get("file")))
        reader.Update()
        yield float(entry.get("timestep")), reader.GetOutput()


def values(grid, name):
    return vtk_to_numpy(grid.GetPointData().GetArray(name))


def samples(grid, kind="vtkLagrangeHexahedron"):
    """Random points inside each cell, each with a function that gives an array's value there."""
    random = np.random.default_rng(1)
    for index in range(grid.GetNumberOfCells()):
        cell = grid.GetCell(index)
        assert cell.GetClassName() == kind
        ids = [cell.GetPointId(i) for i in range(cell.GetNumberOfPoints())]
        for inside in random.random((5, 3)):
            point, weights = [0.0] * 3, [0.0] * len(ids)
            cell.EvaluateLocation(reference(0), inside, point, weights)
            yield (
                index,
                inside,
                point,
                lambda name, w=weights, i=ids: np.dot(w, values(grid, name)[i]),
            )


# Three ranks leave one of them an empty piece.
@pytest.mark.parametrize(("degree", "ranks"), [(2, 1), (3, 2), (7, 1), (8, 3)])
def test_values_inside_curved_cells(tmp_path, degree, ranks):
    run(tmp_path, CURVED, f"scheme.degree={degree}", ranks=ranks)
    [(time, grid)] = frames(tmp_path / "fields.pvd")
    assert (time, grid.GetNumberOfCells()) == (0, 2)
    for cell, (a, b, c), (x, y, z), at in samples(grid):
        # Cells whose points were in the wrong order would not have this shape.
        a = (cell + a) / 2
        assert (x, y, z) == pytest.approx((a + 0.2 * b**2, b + 0.15 * c * a, c - 0.2 * a**2))
        density, velocity = 2 + x - 0.5 * y, [z + 0.3 * x, 2 * x, -y]
        assert at("density") == pytest.approx(density, abs=1e-12)
        assert at("velocity") == pytest.approx(velocity, abs=1e-12)
        assert at("pressure") == pytest.approx(3, abs=1e-12)
        if degree >= 7:
            assert at("temperature") == pytest.approx(1.5 / density, abs=1e-6)
            assert at("vorticity") == pytest.approx([-1, 1, 2], abs=1e-9)
            assert at("q_criterion") == pytest.approx(-0.045, abs=1e-9)
            mach = np.linalg.norm(velocity) / np.sqrt(1.4 * 3 / density)
            assert at("mach") == pytest.approx(mach, abs=2e-2)


def test_averages_and_reynolds_stresses(tmp_path):
    wave = "exact.velocity=['1 + 0.2 * sin(2*pi*t)', '0.1 * sin(2*pi*t)', '0.3 * cos(2*pi*t)']"
    window = ["time.end=1.25", "time.step=0.005", "output.averages.from=0.25"]
    run(
        tmp_path,
        CURVED,
        wave,
        "exact.density=2",
        "exact.manufactured=true",
        "scheme.degree=2",
        *window,
    )
    assert [time for time, _ in frames(tmp_path / "fields.pvd")] == [0, 1, 1.25]
    [(_, grid)] = frames(tmp_path / "averages.pvd")
    assert np.allclose(values(grid, "velocity"), [1, 0, 0], rtol=0, atol=1e-7)
    assert np.allclose(values(grid, "temperature"), 0.75, rtol=0, atol=1e-7)
    stresses = [0.02, 0.005, 0.045, 0.01, 0, 0]
    assert np.allclose(values(grid, "reynolds_stress"), stresses, rtol=0, atol=1e-7)


def test_the_blending_factor_marks_a_jump(tmp_path):
    settings = [
        "mesh.box.elements=[7,1,1]",
        "mesh.box.map=['x','y','z']",
        "scheme.shock_capturing=true",
        "exact.velocity=[0,0,0]",
    ]
    run(tmp_path, CURVED, "exact.density=if(x < 0.5, 1, 3)", *settings)
    [(_, grid)] = frames(tmp_path / "fields.pvd")
    along_x = np.argsort(vtk_to_numpy(grid.GetPoints().GetData())[::64, 0])
    assert values(grid, "blending")[::64][along_x] == pytest.approx([0, 0, 0.5, 1, 0.5, 0, 0])


@pytest.mark.parametrize("ranks", [1, 3])
def test_walls_and_slices_in_single_precision(tmp_path, ranks):
    settings = [
        "mesh.box.elements=[3,2,2]",
        "boundary.ymin.kind=wall",
        "boundary.ymax.kind=wall",
        "output.surfaces_every=1",
        "output.variables=['velocity','density']",
        "output.precision=single",
        "output.ranks_per_file=2",
        "slices.tilted={point=[0.5,0.5,0.3], normal=[1,2,3]}",
    ]
    run(tmp_path, CURVED, *settings, ranks=ranks)
    [(_, walls)] = frames(tmp_path / "surfaces.pvd")
    [(_, cut)] = frames(tmp_path / "slices/tilted.pvd")
    [(_, volume)] = frames(tmp_path / "fields.pvd")
    assert (walls.GetNumberOfCells(), values(walls, "shear").shape[1]) == (12, 3)
    assert volume.GetPointData().GetNumberOfArrays() == 2
    kinds = ["vtkLagrangeQuadrilateral", "vtkTriangle", "vtkLagrangeHexahedron"]
    for grid, kind in zip([walls, cut, volume], kinds, strict=True):
        assert values(grid, "density").dtype == np.float32
        for _, _, (x, y, z), at in samples(grid, kind):
            assert at("density") == pytest.approx(2 + x - 0.5 * y, abs=1e-5)
            assert at("velocity") == pytest.approx([z + 0.3 * x, 2 * x, -y], abs=1e-5)
            assert grid is not cut or x + 2 * y + 3 * z == pytest.approx(2.4, abs=1e-5)


@pytest.mark.parametrize(
    ("plane", "area"),
    [
        ("point=[0.5,0.5,0.5], normal=[1,1,1]", 0.75 * 3**0.5),
        ("point=[0,0,0.5], normal=[0,0,1]", 1),
        ("point=[0,0,1], normal=[0,0,1]", 1),
    ],
)
def test_a_slice_covers_its_plane_once(tmp_path, plane, area):
    box = "mesh.box={lower=[0,0,0], upper=[1,1,1], elements=[3,2,2]}"
    run(tmp_path, CURVED, box, f"slices.a={{{plane}}}")
    [(_, cut)] = frames(tmp_path / "slices/a.pvd")
    a, b, c = vtk_to_numpy(cut.GetPoints().GetData()).reshape(-1, 3, 3).transpose(1, 0, 2)
    assert np.linalg.norm(np.cross(b - a, c - a), axis=1).sum() / 2 == pytest.approx(area)


def test_plane_frames_are_quadrilaterals_that_hold_the_flow(tmp_path):
    plane = [
        "mesh.plane=true",
        'mesh.box.map=["x + 0.2 * y^2", "y + 0.15 * x^2", "z"]',
        "mesh.box.periodic=[false, false, true]",
        'exact.velocity=["0.3 * x", "2 * x - y", 0]',
    ]
    run(tmp_path, CURVED, *plane)
    ((_, grid),) = frames(tmp_path / "fields.pvd")
    assert grid.GetNumberOfPoints() == 2 * 16
    for _, _, (x, y, _), value in samples(grid, "vtkLagrangeQuadrilateral"):
        assert value("density") == pytest.approx(2 + x - 0.5 * y, abs=1e-12)


def test_the_averages_of_a_stored_layer_go_on_in_a_plane(tmp_path):
    stored = Path(__file__).parent.parent / "data/layer"
    found = []
    for name, options in (("resumed", ["--restart", stored]), ("whole", [])):
        command = [os.environ["HEXFLUX"], "run", stored / "case.toml", "--output", tmp_path / name]
        subprocess.run([*command, "--set", "time.max_steps=1000", *options], check=True)
        *_, (_, grid) = frames(tmp_path / name / "averages.pvd")
        found.append(values(grid, "velocity"))
    assert abs(found[1]).max() > 0.01
    np.testing.assert_allclose(*found, atol=1e-12)


@pytest.mark.parametrize("ranks", [1, 2])
def test_means_on_walls(tmp_path, ranks):
    flow = "velocity=['-y * (1 + sin(2*pi*t))', 0, 0], density=2, pressure=3, manufactured=true"
    run(
        tmp_path,
        CURVED,
        f"exact={{{flow}}}",
        "mesh.box.map=['x', 'y', 'z']",
        "boundary.ymin.kind=wall",
        "reference={density=2, velocity=[1, 0, 0], pressure=2.5}",
        "time={end=1, step=0.005}",
        "output.averages=true",
        ranks=ranks,
    )
    [(_, grid)] = frames(tmp_path / "averages/walls.pvd")
    assert grid.GetNumberOfCells() == 2
    for name, wanted in [("skin_friction", -0.01), ("cp", 0.5), ("heat_flux", 0)]:
        assert np.allclose(values(grid, name), wanted, rtol=0, atol=1e-5)
