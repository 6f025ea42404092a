"""A lens by rays: its spots and wavefronts, and how they change over the field and the spectrum."""
