"""A 3D scene that is drawn with OpenGL where that works, and with QPainter elsewhere."""
