"""Cut the faces of a CAD model into bicubic patches. Only the child process imports these modules.

gmsh reads, sews and evaluates the `model`. Its `curves` are divided into segments, which make the
`outline` of each face, and that is filled by a `triangulation`. The triangles are paired into
`cells`, and each cell is split into quadrilaterals by `curving`. `repair` straightens those that
fold, and `refinement` repeats it all wherever the patches stray from the model.
"""
