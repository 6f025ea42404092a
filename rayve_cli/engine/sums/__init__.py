"""The radiation integral, from currents to the fields in a window."""
