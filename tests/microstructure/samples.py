"""One small microstructure with three different extents, written in each format by that format's library."""

import struct
import zlib

import h5py
import numpy as np
import PIL.Image
import pyvista as pv
import tifffile
from vtkmodules.vtkIOXML import vtkXMLImageDataWriter

GRID = (7, 5, 6)
SPACING = (0.5, 0.25, 2.0)
SIZE = (3.5, 1.25, 12.0)
LABELS = np.random.default_rng(0).integers(0, 4, GRID).astype(np.uint8)
X_FASTEST = LABELS.ravel(order="F")


def image(**arrays):
    data = pv.ImageData(dimensions=np.add(GRID, 1), spacing=SPACING)
    for name, values in (arrays or {"material": X_FASTEST}).items():
        data.cell_data[name] = values
    data.field_data["comments"] = ["made for a test"]
    return data


def write_appended(path):
    writer = vtkXMLImageDataWriter()
    writer.SetInputData(image())
    writer.SetFileName(str(path))
    writer.EncodeAppendedDataOff()
    writer.Write()


def amitex(kind="unsigned_short", dtype=">u2"):
    header = (
        "# vtk DataFile Version 4.5\nMateriau\nBINARY\nDATASET STRUCTURED_POINTS\nDIMENSIONS 8 6 7\n"
        f"ORIGIN 0 0 0\nSPACING 0.5 0.25 2\nCELL_DATA 210\nSCALARS MaterialId {kind}\nLOOKUP_TABLE default\n"
    )
    return header.encode() + X_FASTEST.astype(dtype).tobytes()


def ascii_vtk():
    header = amitex("int").partition(b"default\n")[0].decode().replace("BINARY", "ASCII")
    return f"{header}default\n{rows()}"


def rows():
    return "".join(" ".join(map(str, row)) + "\n" for row in X_FASTEST.reshape(-1, GRID[0]))


def geom():
    return "3 header\ngrid a 7 b 5 c 6\nsize x 3.5 y 1.25 z 12.0\nhomogenization 1\n" + rows()


def metaimage(data_file="LOCAL", **keys):
    entries = {"NDims": 3, "DimSize": "7 5 6", "ElementSpacing": "0.5 0.25 2", "ElementType": "MET_UCHAR"}
    entries = {"ObjectType": "Image", **entries, **keys, "ElementDataFile": data_file}
    return "".join(f"{key} = {value}\n" for key, value in entries.items() if value is not None)


def write_hdf5(path, name="rve/ms", values=LABELS.T, **attributes):
    with h5py.File(path, "a") as file:
        file.create_dataset(name, data=values, compression="gzip").attrs.update(attributes)


def write_dream3d(path, version):
    with h5py.File(path, "w") as file:
        container = file.create_group("DataStructure/Volume" if version == 8 else "DataContainers/Volume")
        if version == 8:
            container.attrs.update(_DIMENSIONS=np.uint64(GRID), _SPACING=np.float32(SPACING))
        else:
            container["_SIMPL_GEOMETRY/DIMENSIONS"] = np.int64(GRID)
            container["_SIMPL_GEOMETRY/SPACING"] = np.float32(SPACING)
        container["CellData/Phases"] = LABELS.T[..., None].astype(np.int32)
        container["CellData/FeatureIds"] = LABELS.T[..., None].astype(np.int32) + 10
        container["CellData/EulerAngles"] = np.zeros((*GRID[::-1], 3), np.float32)
        container["Grain Data/Phases"] = np.ones((14, 1), np.int32)


def write_pillow_stack(path, compression, values=LABELS):
    first, *others = (PIL.Image.fromarray(np.ascontiguousarray(page)) for page in values.T)
    first.save(path, save_all=True, append_images=others, compression=compression)


def png_declaring(width, height):
    def chunk(kind, data):
        return struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))

    header = chunk(b"IHDR", struct.pack(">IIBBBBB", width, height, 8, 0, 0, 0, 0))
    return b"\x89PNG\r\n\x1a\n" + header + chunk(b"IDAT", zlib.compress(b"\0")) + chunk(b"IEND", b"")


def _box():
    return pv.Box((0.1, 0.6, 0.2, 0.9, 0.3, 0.7)).triangulate()


# A file name, how to write it, and the options that it needs.
FORMATS = {
    "zlib.vti": (lambda path: image().save(path), {}),
    "ascii.vti": (lambda path: image().save(path, binary=False), {}),
    "plain.vti": (lambda path: image().save(path, compression=None), {}),
    "appended.vti": (write_appended, {}),
    "grid.vtr": (lambda path: image().cast_to_rectilinear_grid().save(path), {}),
    "amitex.vtk": (lambda path: path.write_bytes(amitex()), {}),
    "ascii.vtk": (lambda path: path.write_text(ascii_vtk()), {}),
    "colours.vtk": (lambda path: image().save(path, binary=False), {}),
    "field.vtk": (lambda path: image(material=X_FASTEST, heat=X_FASTEST + 0.5).save(path), {}),
    "damask.geom": (lambda path: path.write_text(geom()), {}),
    "fans.h5": (write_hdf5, {}),
    "new.dream3d": (lambda path: write_dream3d(path, 8), {}),
    "old.dream3d": (lambda path: write_dream3d(path, 7), {}),
    "plain.tif": (lambda path: tifffile.imwrite(path, LABELS.T), {}),
    "deflate.tif": (lambda path: tifffile.imwrite(path, LABELS.T, compression="zlib", metadata=None), {}),
    "lzw.tif": (lambda path: write_pillow_stack(path, "tiff_lzw"), {}),
    "local.mha": (lambda path: path.write_bytes(metaimage().encode() + X_FASTEST.tobytes()), {}),
    "zlib.mha": (
        lambda path: path.write_bytes(metaimage(CompressedData=True).encode() + zlib.compress(X_FASTEST)),
        {},
    ),
    "bare.raw": (X_FASTEST.tofile, {"shape": GRID, "dtype": "uint8"}),
    "array.npy": (lambda path: np.save(path, LABELS), {}),
    "arrays.npz": (lambda path: np.savez_compressed(path, labels=LABELS, size=SIZE), {}),
}
OTHER_FORMATS = {
    "slice.png": (lambda path: PIL.Image.fromarray(LABELS[0]).save(path), {}),
    "slice.bmp": (lambda path: PIL.Image.fromarray(LABELS[0]).save(path), {}),
    "slice.jpg": (lambda path: PIL.Image.fromarray(LABELS[0] * 80).save(path), {"threshold": 100}),
    "spheres.csv": (
        lambda path: path.write_text("x,y,z,radius\n0.1,0.5,0.5,0.25\n0.6,0.4,0.9,0.15\n"),
        {"grid": 8},
    ),
    "binary.stl": (lambda path: _box().save(path), {"grid": 8}),
    "ascii.stl": (lambda path: _box().save(path, binary=False), {"grid": 8}),
}
