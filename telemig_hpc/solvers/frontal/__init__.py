"""The embedded multifrontal solver."""
