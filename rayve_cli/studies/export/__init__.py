"""Writing a lens for other programs. What would change the path of a ray is refused; the rest is named."""
