"""Diffraction between surfaces: an envelope that rides on guide rays."""
