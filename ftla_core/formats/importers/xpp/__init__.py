"""XPPAUT .ode files. `reading` reads one."""
