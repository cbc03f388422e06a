"""The inputs and the verdict. Each panel listens to the document, never to another widget."""
