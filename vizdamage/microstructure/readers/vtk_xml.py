"""VTK's XML images (.vti) and rectilinear grids (.vtr), in any encoding and compression that VTK reads."""

import math
import mmap
import re
from pathlib import Path
from xml.parsers import expat

from vtkmodules.vtkIOXML import vtkXMLImageDataReader, vtkXMLRectilinearGridReader

from vizdamage import limits
from vizdamage.errors import InputError
from vizdamage.microstructure.readers.image import Image, check_declared
from vizdamage.microstructure.readers.vtk_calls import output_of
from vizdamage.microstructure.readers.vtk_data import from_dataset
from vizdamage.textfiles import read_text, unicode_encoding

_READERS = {"ImageData": vtkXMLImageDataReader, "RectilinearGrid": vtkXMLRectilinearGridReader}
_CHUNK = 1 << 20

Element = tuple[str, dict[str, str]]


def read(path: Path, array: str | None = None) -> Image:
    elements = _elements(path)
    kind = elements[0][1].get("type", "")
    if kind not in _READERS:
        raise InputError(f"{path} holds {kind!r:.40}, not ImageData: resample it to an image")
    _check_sizes(path, elements, kind)
    reader = _READERS[kind]()
    with path.open("rb") as file:
        encoding = unicode_encoding(file.read(200))
    if encoding in (None, "utf-8"):
        reader.SetFileName(str(path))
    else:
        reader.ReadFromInputStringOn()
        reader.SetInputString(re.sub(r"<\?xml.*?\?>", "", read_text(path), count=1))
    return from_dataset(output_of(reader), path, array)


def _elements(path: Path) -> list[Element]:
    """The tags up to the appended data, which need not be XML."""
    elements: list[Element] = []
    parser = expat.ParserCreate()
    parser.StartElementHandler = lambda tag, attributes: elements.append((tag, attributes))
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        appended = content.find(b"<AppendedData")
        if appended >= 0 and b"</VTKFile>" not in content[-1000:]:
            raise InputError(f"{path} is cut off: it does not end in </VTKFile>")
        end = len(content) if appended < 0 else appended
        for start in range(0, end, _CHUNK):
            parser.Parse(content[start : min(end, start + _CHUNK)], False)
    parser.Parse(b"" if appended < 0 else b"</VTKFile>", True)
    return elements


def _check_sizes(path: Path, elements: list[Element], kind: str) -> None:
    """VTK allocates what the tags declare, and leaves unset whatever no piece covers."""
    image = next((attributes for tag, attributes in elements if tag == kind), {})
    whole = _extent(image.get("WholeExtent", ""))
    for key, count in ("Spacing", 3), ("Direction", 9):
        if key in image and len([float(word) for word in image[key].split()]) != count:
            raise ValueError(f"{key} must be {count} numbers")
    voxels = _cells(whole)
    check_declared(path, voxels, 1)
    pieces = [_extent(attributes.get("Extent", "")) for tag, attributes in elements if tag == "Piece"]
    inside = all(w[0] <= p[0] <= p[1] <= w[1] for piece in pieces for p, w in zip(piece, whole, strict=True))
    if not inside or sum(math.prod(_cells(piece)) for piece in pieces) < math.prod(voxels):
        raise ValueError("its pieces do not match its WholeExtent")

    total, section = 0, ""
    for tag, attributes in elements:
        if tag not in ("DataArray", "Array"):
            section = tag if tag in ("FieldData", "CellData", "PointData", "Coordinates") else section
            continue
        tuples = int(attributes.get("NumberOfTuples", 0))
        if section in ("CellData", "PointData"):
            tuples = max(tuples, math.prod(voxels) // len(pieces))
        bits = re.search(r"\d+", attributes.get("type", ""))
        components = int(attributes.get("NumberOfComponents", 1))
        if tuples < 0 or components < 1:
            raise ValueError("an array declares a negative size")
        total += tuples * components * (int(bits[0]) // 8 if bits else 32)
    limits.require_memory(2 * total, f"the data that {path} declares")


def _extent(text: str) -> list[tuple[int, int]]:
    bounds = [int(word) for word in text.split()]
    if len(bounds) != 6:
        raise ValueError(f"the extent {text!r:.60} is not six numbers")
    return list(zip(bounds[::2], bounds[1::2], strict=True))


def _cells(extent: list[tuple[int, int]]) -> list[int]:
    return [last - first or 1 for first, last in extent]
