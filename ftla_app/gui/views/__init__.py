"""The plots. Each view listens to the document, never to another widget."""
