"""From a DOE to what a fab needs: the layers of its masks, or a map of its heights."""
