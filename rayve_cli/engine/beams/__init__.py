"""Planning on the host: which beams make a PSF, their outlines, and where their rays go."""
