"""A scene as a lens shows it: moved by its distortion, dimmed by its illumination, and blurred by its PSFs.

A **place** is (u, v), in pixels from the middle of the upright picture: u to the right, and v down. Pictures are
[..., part, row, column]. Their **parts** are the Stokes parameters of a polarised scene, or else just its brightness. A
**kernel** is a PSF as shares of its light in pixels, and the **veil** is the light that lands beyond the kernel.
"""
