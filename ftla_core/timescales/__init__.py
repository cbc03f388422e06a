"""What is fast, and when: finite-time rates along one simulation, their gaps, and the phases."""
