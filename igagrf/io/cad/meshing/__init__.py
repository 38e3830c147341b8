"""Cut the faces of a CAD model into bicubic patches. Only the child process imports these modules.

gmsh sews the faces and triangulates them between nodes that `curves` places. The triangles are
paired into `cells`, and each cell is split into quadrilaterals by `curving`. `repair` straightens
those that fold, and `refinement` repeats it all wherever the patches stray from the model.
"""
