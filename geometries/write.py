"""Write the surface shapes into this folder as GeoPDEs/Bembel files: python geometries/write.py"""

from pathlib import Path

from igagrf import shapes
from igagrf.io.loading import save_geometry

SURFACES = (
    shapes.sphere,
    shapes.torus,
    shapes.cube,
    shapes.drilled_cube,
    shapes.hyperboloid,
    shapes.cylinder,
    shapes.rectangle,
    shapes.disk,
)

if __name__ == "__main__":
    for shape in SURFACES:
        save_geometry(Path(__file__).with_name(f"{shape.__name__}.dat"), shape())
