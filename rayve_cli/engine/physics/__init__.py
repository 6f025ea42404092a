"""What happens to one ray on the device: tables, surfaces, Fresnel's equations and currents."""
