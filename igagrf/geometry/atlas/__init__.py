"""What lies behind `Multipatch`: all patches in flat arrays, their topology, and point location.

Patch k has the *axes* 2k (u) and 2k + 1 (v), each on [0, 1]. *Edge* 2a + s runs along axis a, with
the other parameter held at s. A curve is a patch whose v axis has degree 0, so one code path
serves both dimensions.
"""
