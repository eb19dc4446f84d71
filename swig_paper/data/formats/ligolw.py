"""LIGO_LW XML, in which searches write their triggers and LAL its noise curves."""

from pathlib import Path
from typing import Any, ClassVar, NamedTuple

import numpy as np

from swig_paper.data.formats.text import open_bytes, reading
from swig_paper.sampler.errors import InputError


class Document(NamedTuple):
    """What we read of such a file."""

    tables: dict[str, list[dict[str, Any]]]  # by name, their rows; a blank cell is None
    curves: dict[str, np.ndarray]  # by detector, each (n, 2): Hz, and the curve


def _curves(root: Any) -> dict[str, np.ndarray]:
    """Read LAL's frequency series, whose first column counts from the parameter f0."""
    curves: dict[str, np.ndarray] = {}
    for array in root.getElementsByTagName("Array"):
        series = array.parentNode
        if "FrequencySeries" not in getattr(series, "Name", ""):
            continue
        given = {param.Name: param.value for param in series.getElementsByTagName("Param")}
        values, step = np.atleast_2d(array.array)[-1], array.getElementsByTagName("Dim")[0].Scale
        f = float(given.get("f0") or 0) + float(step) * np.arange(len(values))
        name = str(given.get("instrument") or "").strip()
        curves[f"{name}/{len(curves) + 1}" if name in curves else name] = np.c_[f, values]
    return curves


def read_document(path: Path) -> Document:
    """Return the tables and the noise curves of a file, which may be gzipped.

    Its DTD is not fetched.
    """
    from xml.sax import SAXException

    from igwn_ligolw import ligolw  # slow to import

    class Table(ligolw.Table):
        """Takes a file's own columns, and not today's, even once `lsctables` has been imported."""

        TableByName: ClassVar[dict[str, type]] = {}

    class Plain(ligolw.LIGOLWContentHandler):
        def startTable(self, parent: Any, attrs: Any) -> Any:
            return Table(attrs)

    with reading(path), open_bytes(path) as file:
        try:
            ligolw.make_parser(Plain(root := ligolw.Document())).parse(file)
            tables: dict[str, list[dict[str, Any]]] = {}
            for table in root.getElementsByTagName("Table"):
                rows = ({name: getattr(row, name) for name in table.columnnames} for row in table)
                tables.setdefault(str(table.Name), []).extend(rows)
            return Document(tables, _curves(root))
        except (SAXException, ligolw.ElementError, AttributeError, IndexError, TypeError) as error:
            cause = str(error).removeprefix(f"{path}:")
            raise InputError(f"cannot read {path}: its XML is damaged ({cause})") from error
