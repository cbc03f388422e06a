"""Reads the .ode files of XPPAUT as XPPAUT does, and says where that is not the obvious way."""
