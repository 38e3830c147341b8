"""STEP, IGES and Rhino files, read by compiled libraries in a process of their own."""
