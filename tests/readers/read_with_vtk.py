"""VTK's reader must find in both HDF5 files of each result directory what h5py finds."""

import json
import sys
from pathlib import Path

import h5py
import numpy as np
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonCore import vtkOutputWindow, vtkStringOutputWindow
from vtkmodules.vtkIOHDF import vtkHDFReader


def check(path: Path, times: list[float]) -> None:
    reader = vtkHDFReader()
    reader.SetFileName(str(path))
    reader.UpdateInformation()
    steps = max(len(times), 1)
    assert reader.GetNumberOfSteps() == steps, path
    with h5py.File(path) as file:
        for step in range(steps):
            reader.SetStep(step)
            reader.Update()
            mesh = reader.GetOutput()
            assert steps == 1 or reader.GetTimeValue() == times[step], path
            for name, stored in file["VTKHDF/CellData"].items():
                if stored.size == 0:
                    assert mesh.GetNumberOfCells() == 0, (path, name)
                    continue
                array = mesh.GetCellData().GetArray(name)
                assert array.GetNumberOfTuples() == mesh.GetNumberOfCells(), (path, name)
                expected = stored[()].reshape(steps, -1)[step]
                np.testing.assert_array_equal(vtk_to_numpy(array).ravel(), expected, f"{path} {name}")
                assert name.endswith("_error") or np.isfinite(expected).all(), (path, name)
        if path.name == "fields.hdf":
            solid = file["VTKHDF/CellData/vtkGhostType"][()].reshape(steps, -1)[-1] != 0
            assert [not mesh.IsCellVisible(cell) for cell in range(solid.size)] == list(solid), path
            assert mesh.GetCellData().GetArray("velocity").GetNumberOfComponents() == 3, path


complaints = vtkStringOutputWindow()
vtkOutputWindow.SetInstance(complaints)
for directory in map(Path, sys.argv[1:]):
    for name in ("fields.hdf", "surfaces.hdf"):
        check(directory / name, json.loads((directory / "summary.json").read_text()).get("times", []))
assert not complaints.GetOutput(), complaints.GetOutput()
