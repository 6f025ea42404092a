"""A screen as a real relief: each order's amplitudes, from Maxwell's equations for the local grating.

A local grating has its own axes: x across the grooves, along which the carrier grows; y along them; and z along the
light. A **condition** is three numbers: the wavelength over the period, and index × direction along x and along y. An
order's **matrix** takes the arriving field to the leaving one, each in x and y turned onto its own ray. It is scaled so
that squared fields are powers, and its phase is that at the surface itself.
"""
