"""Optics on the host: materials, geometry, diffraction orders, and first-order optics about real rays."""
