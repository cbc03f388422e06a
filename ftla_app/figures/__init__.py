"""What each picture and table shows, as plain records with no Qt.

The window draws these records with pyqtgraph, and the exports draw the same ones with matplotlib.
"""
