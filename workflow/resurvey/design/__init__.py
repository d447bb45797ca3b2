"""Sample sizes, frames, draws and field lists."""
