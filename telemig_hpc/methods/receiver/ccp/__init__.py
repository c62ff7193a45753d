"""Common-conversion-point stacks of receiver functions (Rondenay 2009, §6)."""
