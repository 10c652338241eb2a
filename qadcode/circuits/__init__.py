"""The circuits layer."""
