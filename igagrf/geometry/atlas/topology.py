"""How the patches hang together."""

from dataclasses import dataclass, replace

import numpy as np

from igagrf.geometry.atlas.edges import Segments
from igagrf.geometry.atlas.graphs import components, leaders, oriented_components
from igagrf.runtime.arrays import Bools, Ints


@dataclass(frozen=True)
class Topology:
    """Which edges and parts of edges are one curve.

    Edges that agree at every parameter are twins: `twin` names one of them for all, and `opposed`
    says who runs against it. The other contacts are `seams`, which lie on those named edges only.
    Seams of one `group` are the same curve and run the same way; those of one `pace` also agree at
    every fraction of their parameter ranges. `collapsed` edges are points. `boundary` is the rest.
    """

    twin: Ints
    opposed: Bools
    collapsed: Ints
    seams: Segments
    group: Ints
    pace: Ints
    boundary: Segments

    def twins(self) -> tuple[Segments, Segments]:
        """Pairs of whole edges that agree at every parameter."""
        edge = np.flatnonzero(self.twin != np.arange(len(self.twin)))
        return Segments.whole(edge, self.opposed[edge]), Segments.whole(self.twin[edge])

    def seam_pairs(self) -> tuple[Segments, Segments]:
        """Pairs that connect all seams of a group."""
        leader = leaders(self.group)
        follows = leader != np.arange(len(leader))
        return self.seams[follows], self.seams[leader[follows]]

    def links(self) -> tuple[Segments, Segments]:
        """The twins, and then the `seam_pairs`."""
        (a, b), (c, d) = self.twins(), self.seam_pairs()
        return a + c, b + d

    def loosened(self) -> "Topology":
        """The same contacts with twins turned into seams, unless they carry seams already."""
        free = (np.bincount(self.twin)[self.twin] > 1) & ~np.isin(self.twin, self.seams.edge)
        edge = np.flatnonzero(free)
        fresh = self.group.max(initial=-1) + 1 + self.twin[edge]
        return replace(
            self,
            twin=np.where(free, np.arange(len(free)), self.twin),
            opposed=self.opposed & ~free,
            seams=self.seams + Segments.whole(edge, self.opposed[edge]),
            group=np.r_[self.group, fresh],
            pace=np.r_[self.pace, fresh],
        )

    def chains(self) -> tuple[Ints, Bools, Bools]:
        """The axes that twins join from patch to patch, as `oriented_components`."""
        a, b = self.twins()
        return oriented_components(len(self.twin) // 2, a.edge // 2, b.edge // 2, a.ends[:, 0] == 1)

    def count_components(self) -> int:
        """The number of connected pieces. Surfaces that touch at a point are not connected."""
        a, b = self.links()
        return len(np.unique(components(len(self.twin) // 4, a.edge // 4, b.edge // 4)))

    def flipped_patches(self) -> Bools:
        """Which surface patches to turn over, so that neighbours' normals agree where they can."""
        a, b = self.links()
        # Where three patches meet, their normals cannot agree.
        _, target, count = np.unique(
            b.edge + 1j * b.ends[:, 0], return_inverse=True, return_counts=True
        )
        a, b = a[count[target] == 1], b[count[target] == 1]
        opposed = _anticlockwise(a) == _anticlockwise(b)
        return oriented_components(len(self.twin) // 4, a.edge // 4, b.edge // 4, opposed)[1]


def _anticlockwise(segments: Segments) -> Bools:
    return np.isin(segments.edge % 4, [0, 3]) == (segments.ends[:, 0] < segments.ends[:, 1])
