"""Receiver functions (Rondenay 2009, §3-6): windows, rotation, deconvolution, moveout and H-κ stacks."""
