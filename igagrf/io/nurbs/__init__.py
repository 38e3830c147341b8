"""Files of NURBS patches: one module per format, with `recognises`, `read` and maybe `write`."""
